"""`fluxnav plugins`."""

from argparse import Namespace

from estimation_nodes.core import GROUPS, FluxnavError, installed, load_plugin


def run(_: Namespace) -> None:
    for group in GROUPS:
        entries = installed(group)
        print(group if entries else f"{group}: none")
        for name, entry in entries.items():
            try:
                summary = (load_plugin(group, name).__doc__ or "").strip().partition("\n")[0]
            except FluxnavError as error:
                summary = f"BROKEN: {error}"
            print(f"  {name:20} {entry.dist.name if entry.dist else '':12} {summary}")
