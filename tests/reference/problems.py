"""Seeded random problems, as plain data: every constraint type, with scopes, counts, costs and loops."""

import random
from itertools import combinations

from tests.reference import literal

TYPES = ("uniform", "partition", "laminar", "graphic", "transversal", "linear", "explicit", "custom")

# (inner types, outer types)
SHAPES = [
    *(((kind,), ()) for kind in TYPES),
    *(((), (kind,)) for kind in TYPES),
    (("uniform", "uniform"), ()),
    (("partition", "partition", "partition"), ()),
    (("graphic", "transversal"), ("uniform",)),
    (("linear", "laminar"), ("graphic",)),
    (("explicit", "custom"), ("transversal", "partition")),
    (("uniform",), ("linear", "laminar")),
]


def shape_name(shape):
    return "/".join("+".join(side) or "none" for side in shape)


def random_problem(seed, inner=(), outer=(), *, size=6, values=3):
    """`size` members under constraints of these types. Values are whole, so that ties are common."""
    rng = random.Random(f"{seed} {inner} {outer}")
    agents, left = [], size
    while left:
        agent = {"id": f"a{len(agents)}", "distribution": _distribution(rng, values)}
        if rng.random() < 0.2:
            agent["count"] = rng.randint(1, min(3, left))
        if rng.random() < 0.3:
            agent["cost"] = rng.choice([0.5, 1, 2, 3.25, 8])
        if rng.random() < 0.15:
            agent["prices"] = rng.choice([{"values": [2, 4.5, 7]}, {"min": 1, "step": 1.5}, {"max": 6}])
        agents.append(agent)
        left -= agent.get("count", 1)
    problem = {"agents": agents, "policy": "rounding"}
    for side, kinds in (("constraints", inner), ("offer_constraints", outer)):
        problem[side] = [_constraint(rng, kind, problem) for kind in kinds]
    return problem


def _distribution(rng, count):
    masses = [rng.randint(1, 4) for _ in range(count)]
    values = rng.sample(range(1, 9 + count), count)
    return {"type": "discrete", "values": values, "probabilities": [mass / sum(masses) for mass in masses]}


def _constraint(rng, kind, problem):
    by_agent = kind != "explicit" and rng.random() < 0.6
    names = [agent["id"] for agent in problem["agents"]] if by_agent else list(literal.agents(problem))
    rng.shuffle(names)
    constraint = {"type": kind}
    if rng.random() < 0.3 and len(names) > 2:
        names.pop()
        if kind not in ("partition", "laminar"):
            constraint["members"] = names
    return constraint | _FIELDS[kind](rng, names)


def _capacity(rng, size):
    return 0 if rng.random() < 0.08 else rng.randint(1, max(1, size // 2))


def _group(rng, names):
    return {"members": names, "capacity": _capacity(rng, len(names))}


def _uniform(rng, names):
    return {"capacity": _capacity(rng, len(names))}


def _partition(rng, names):
    count = min(len(names), rng.randint(2, 2 + len(names) // 8))
    return {"groups": [_group(rng, names[first::count]) for first in range(count)]}


def _laminar(rng, names):
    groups, pending = [{"members": names, "capacity": rng.randint(1, len(names) // 2 + 1)}], [names]
    for whole in pending:
        cut = rng.randint(1, len(whole))
        parts = [part for part in (whole[:cut], whole[cut:]) if len(part) > 1 and rng.random() < 0.8]
        groups += [_group(rng, part) for part in parts]
        pending += parts
    rng.shuffle(groups)
    return {"groups": groups}


def _graphic(rng, names):
    vertices = [f"v{number}" for number in range(rng.randint(3, 3 + len(names) // 4))]
    edges = {name: [vertices[0]] * 2 if rng.random() < 0.08 else rng.sample(vertices, 2) for name in names}
    return {"edges": edges}


def _transversal(rng, names):
    pool = [f"o{number}" for number in range(rng.randint(2, 2 + len(names) // 4))]
    options = {name: rng.sample(pool, rng.choices([0, 1, 2], [1, 6, 6])[0]) for name in names}
    used = sorted({option for each in options.values() for option in each})
    return {"options": options, "capacities": {option: rng.choice([0, 1, 1, 2, 2]) for option in used[:1]}}


def _linear(rng, names):
    # 0.3 is three times 0.1 as a decimal, but not as a float.
    entries, dimension = [0, 0, 0, 1, 1, -1, 3, 0.1, 0.3], rng.randint(2, 2 + len(names) // 4)
    return {"vectors": {name: rng.choices(entries, k=dimension) for name in names}}


def _binary_matroid(rng, names):
    """The independence test of non-zero vectors over the field of two elements."""
    vectors = {name: rng.randrange(1, 2 ** (2 + len(names) // 4)) for name in names}

    def independent(members):
        span = {0}
        for member in members:
            vector = vectors[member if member in vectors else member.split("#")[0]]
            span |= {each ^ vector for each in span}
        return len(span) == 2 ** len(members)

    return independent


def _explicit(rng, names):
    independent, bases = _binary_matroid(rng, names), []
    for size in range(1, len(names) + 1):
        bases = [list(each) for each in combinations(names, size) if independent(each)] or bases
    return {"bases": bases}


_FIELDS = {
    "uniform": _uniform,
    "partition": _partition,
    "laminar": _laminar,
    "graphic": _graphic,
    "transversal": _transversal,
    "linear": _linear,
    "explicit": _explicit,
    "custom": lambda rng, names: {"independent": _binary_matroid(rng, names)},
}
