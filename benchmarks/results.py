"""One line of the benchmark's table."""

import attrs


@attrs.frozen
class Result:
    work: str
    measured: str
    baseline: str
    target: str
    met: bool
    # Milliseconds for the chart, by the name of the bar.
    bars: dict = attrs.Factory(dict)

    def row(self):
        verdict = "met" if self.met else "MISSED"
        return f"| {self.work} | {self.measured} | {self.baseline} | {self.target}: {verdict} |"


HEADER = "| Work | xmodio | Baseline in the same run | Target |\n|---|---|---|---|"
