"""The words in which a verdict states its scope."""

from __future__ import annotations

from checker.model.instance import Instance, Protocol


def scope(protocol: Protocol, sizes: Instance | str, *coverage: str) -> str:
    """Sizes, adversary, network and changed parameters, then what the search or proof covered."""
    where = f"n={sizes.n}, f={sizes.f}" if isinstance(sizes, Instance) else f"every n and f with {sizes}"
    parts = [where, faults(protocol, sizes)]
    parts.append(f"{protocol.network} network")
    parts += [f"{name}={value}" for name, value in protocol.settings.items()]
    return "; ".join([*parts, *filter(None, coverage)])


def scope_of_run(instance: Instance) -> str:
    return scope(instance.protocol, instance.with_faulty(instance.faulty))


def faults(protocol: Protocol, sizes: Instance | str) -> str:
    if isinstance(sizes, Instance):
        return f"{'up to ' * (len(sizes.fault_counts) > 1)}{sizes.faulty} Byzantine"
    return f"{protocol.faulty or 'up to f'} Byzantine"
