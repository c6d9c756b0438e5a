"""An import-linter contract: a package's `_modules` are imported only from inside it."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class FaceContract(Contract):
    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        breaches = [
            f"{importer} imports {module}; export the name from {_package(module)} instead"
            for module in sorted(graph.modules)
            if module != _package(module)
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if _package(importer) != _package(module)
        ]
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for breach in check.metadata["breaches"]:
            output.print_error(breach, bold=False)


def _package(module: str) -> str:
    return ".".join(module.split(".")[:2])
