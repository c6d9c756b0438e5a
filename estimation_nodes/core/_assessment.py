"""Whether an estimate can be relied on, and why not."""

from dataclasses import dataclass
from enum import IntEnum


class Verdict(IntEnum):
    GOOD = 0
    DOUBTFUL = 1
    BAD = 2

    @property
    def word(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Finding:
    """Something that is wrong with the robot or the run. `text` ends with the remedy."""

    code: str
    text: str
    verdict: Verdict = Verdict.GOOD  # the best that it allows; a mended fault allows any
    ongoing: bool = False  # it needs attention now, and a node warns of it
    usual: bool = False  # a stage of every run, such as the first search: no warning is logged


_MEANINGS = {
    Verdict.GOOD: "You can rely on this result.",
    Verdict.DOUBTFUL: "Parts rest on odometry alone, or could not be checked.",
    Verdict.BAD: "Do not use this result.",
}


@dataclass(frozen=True)
class Assessment:
    findings: tuple[Finding, ...] = ()
    meaning: str = ""  # of the verdict, where the usual sentence does not fit

    @property
    def verdict(self) -> Verdict:
        return max((finding.verdict for finding in self.findings), default=Verdict.GOOD)

    @property
    def headline(self) -> str:
        return f"Verdict: {self.verdict.word}. {self.meaning or _MEANINGS[self.verdict]}"

    @property
    def explanations(self) -> dict[str, str]:
        """By code, the gravest first."""
        texts: dict[str, str] = {}
        for finding in sorted(self.findings, key=lambda finding: -finding.verdict):
            texts.setdefault(finding.code, finding.text)
        return texts
