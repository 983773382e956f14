"""The words in which a verdict states its scope."""

from __future__ import annotations

from checker.model.instance import Instance, Protocol


def scope(protocol: Protocol, sizes: Instance | str, *coverage: str) -> str:
    """Sizes, adversary, network and changed parameters, then what the search or proof covered."""
    unknowns = "n, f and c" if protocol.crashes == "c" else "n and f"
    where = f"n={sizes.n}, f={sizes.f}" if isinstance(sizes, Instance) else f"every {unknowns} with {sizes}"
    parts = [where, faults(protocol, sizes)]
    parts.append(f"{protocol.network} network")
    parts += [f"{name}={value}" for name, value in protocol.settings.items()]
    return "; ".join([*parts, *filter(None, coverage)])


def scope_of_run(instance: Instance) -> str:
    return scope(instance.protocol, instance.with_faulty(instance.faulty))


def faults(protocol: Protocol, sizes: Instance | str) -> str:
    if isinstance(sizes, Instance):
        liars, crashes = f"{'up to ' * (len(sizes.fault_counts) > 1)}{sizes.faulty}", str(sizes.crashes)
    else:
        liars, crashes = protocol.faulty or "up to f", protocol.crashes or "0"
    crashing = f"{'up to ' * (crashes != '0')}{crashes} crashing"
    if protocol.adversary == "crash":
        return f"{crashing}, none Byzantine"
    return f"{liars} Byzantine" + (f" and {crashing}" if protocol.crashes else "")
