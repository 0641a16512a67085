"""The cycle times as a bar chart in SVG."""

from xml.sax.saxutils import escape

TWINCAT = 129.0
LABELS, BARS, ROW = 250, 400, 30


def svg(bars):
    rows = [("TwinCAT, on hardware", TWINCAT), *bars.items()]
    height = 70 + ROW * len(rows)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 740 {height}" width="740" '
        'font-family="sans-serif" font-size="13">',
        f'<rect width="740" height="{height}" fill="white"/>',
        '<text x="12" y="24" font-weight="bold">One cycle over an input, an output and an '
        "analog card</text>",
    ]
    for index, (label, milliseconds) in enumerate(rows):
        top, width = 40 + ROW * index, milliseconds / TWINCAT * BARS
        colour = "#1f6fb2" if label.startswith("xmodio") else "#a8a8a8"
        parts += [
            f'<text x="{LABELS - 8}" y="{top + 15}" text-anchor="end">{escape(label)}</text>',
            f'<rect x="{LABELS}" y="{top}" width="{width:.1f}" height="20" fill="{colour}"/>',
            f'<text x="{LABELS + width + 6:.1f}" y="{top + 15}">{milliseconds:.1f} ms</text>',
        ]
    note = "All but the first bar come from the simulator's timing model, not from hardware."
    parts.append(f'<text x="12" y="{height - 12}" fill="#555">{note}</text></svg>')
    return "\n".join(parts) + "\n"
