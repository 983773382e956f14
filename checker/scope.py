"""The words in which a verdict states its scope."""

from __future__ import annotations

from checker.model.instance import Instance, Protocol


def scope(protocol: Protocol, sizes: Instance | str, *coverage: str) -> str:
    """Sizes, adversary, network and changed parameters, then what the search or proof covered."""
    if isinstance(sizes, Instance):
        parts = [f"n={sizes.n}, f={sizes.f}", f"{sizes.faulty} Byzantine"]
    else:
        parts = [f"every n and f with {sizes}", f"{protocol.faulty or 'f'} Byzantine"]
    parts.append(f"{protocol.network} network")
    parts += [f"{name}={value}" for name, value in protocol.settings.items()]
    return "; ".join([*parts, *filter(None, coverage)])
