// Draws a point's spans as a band from each least to each greatest value, with gaps.

const WIDTH = 360;
const TOP = 3;
const BOTTOM = 37;
// A service that has only just started would have nothing to show at the scale of an hour.
const MINUTES = [5, 15, 30, 60];

export function outline(spans, step, onOff) {
  const minutes = MINUTES.find((count) => count * 60 >= spans.length * step) ?? MINUTES.at(-1);
  const width = (WIDTH * step) / (minutes * 60);
  const values = onOff ? [0, 1] : spans.flatMap((span) => span ?? []);
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [null, null];
  const y = (value) => BOTTOM - (BOTTOM - TOP) * (high > low ? (value - low) / (high - low) : 0.5);

  let path = "";
  let upper = [];
  let lower = [];
  [...spans, null].forEach((span, index) => {
    const left = WIDTH - (spans.length - index) * width;
    if (span) {
      upper.push(`${left},${y(span[1])}`, `${left + width},${y(span[1])}`);
      lower.push(`${left},${y(span[0])}`, `${left + width},${y(span[0])}`);
    } else if (upper.length) {
      path += `M${[...upper, ...lower.reverse()].join(" ")}Z`;
      [upper, lower] = [[], []];
    }
  });
  return { path, minutes, low, high };
}
