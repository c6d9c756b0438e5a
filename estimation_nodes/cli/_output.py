"""What every command leaves in its output folder and on the terminal."""

import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from estimation_nodes import __version__
from estimation_nodes.cli._earlier_run import REPORTS, usual_results
from estimation_nodes.cli._folder import ResultFolder
from estimation_nodes.core import Assessment, Notice, Notices, Parameters, file_watch, values_of
from estimation_nodes.recordings import write_summary
from estimation_nodes.report import Page, lay_out, main_figures, result_sentence


class Output:
    """From its making on, whatever the command writes is subject to the `ResultFolder`."""

    def __init__(self, title: str, source: Path | str, folder: Path) -> None:
        self.folder = folder
        self.notices = terminal_notices()
        self._title, self._source = title, str(source)
        self._started = time.perf_counter()
        watch = file_watch()
        self._files = ResultFolder(folder, watch.read, self.notices)
        watch.placing = self._files.placing
        self.require_room()

    def require_room(self, *names: str) -> None:
        """For these and the command's usual results: refuse now, rather than after the work."""
        for name in (*usual_results(self._title), *names):
            self._files.require_room(self.folder / name)

    def has_room(self, name: str) -> bool:
        return not self._files.objection(self.folder / name)

    def conclude(
        self,
        figures: Mapping[str, object],
        parameters: Parameters,
        render: Callable[[Page], None],
        assessment: Assessment | None = None,
        announce: bool = True,
    ) -> None:
        """Write summary.json and report.html, whose pictures `render` draws."""
        self._files.account_for_earlier_run(REPORTS)
        warnings = [str(notice) for notice in self.notices if notice.is_warning]
        notes = [str(notice) for notice in self.notices if not notice.is_warning]
        write_summary(
            self.folder / "summary.json",
            {
                "fluxnav": __version__,
                "input": self._source,
                **(_summarised(assessment) if assessment else {}),
                "figures": figures,
                "warnings": warnings,
                "notes": notes,
                "parameters": values_of(parameters),
            },
        )
        page = Page(self._title, self._source)
        lay_out(
            page,
            render,
            assessment,
            figures=figures,
            warnings=warnings,
            notes=notes,
            parameters=values_of(parameters),
        )
        page.write(self.folder / "report.html")
        if assessment and announce:
            print(assessment.headline)
            for code, text in assessment.explanations.items():
                print(f"  {code}: {text}")
        if sentence := result_sentence(figures):
            print(sentence)
        for name, value in main_figures(figures):
            print(f"  {name}: {value}")
        elapsed = time.perf_counter() - self._started
        print(f"Wrote {self.folder / 'report.html'} after {elapsed:.1f} s.")


def terminal_notices() -> Notices:
    return Notices(_print_first)


def _summarised(assessment: Assessment) -> dict[str, object]:
    texts = assessment.explanations
    return {"verdict": assessment.verdict.word, "findings": list(texts), "explanations": texts}


def _print_first(notice: Notice) -> None:
    if notice.count == 1:
        clear = "\r\x1b[K" if sys.stderr.isatty() else ""  # the progress bar's line
        print(
            f"{clear}{'warning' if notice.is_warning else 'note'}: {notice.text}", file=sys.stderr
        )
