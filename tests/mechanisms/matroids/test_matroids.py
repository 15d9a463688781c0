"""Each matroid type against a literal reading of its constraint."""

import random
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

from mechanisms.matroids import exchange, projection
from mechanisms.numerics.arrays import ints
from tests.mechanisms.policies.playing import instance_of
from tests.reference import literal
from tests.reference.problems import TYPES, random_problem

pytestmark = pytest.mark.parametrize("kind", TYPES)


def matroids(kind, size, count):
    """Random matroids of the library, each with the reference's test of a frozenset of its elements."""
    for seed in range(count):
        problem = random_problem(seed, [kind], size=size)
        instance = instance_of(problem)
        for matroid in instance.inner:
            names = [instance.ids[member] for member in matroid.members]
            yield matroid, _reference(problem["constraints"][0], names)


def _reference(constraint, names):
    return cache(lambda elements: literal.independent(constraint, [names[each] for each in elements]))


def elements_of(matroid):
    return range(len(matroid.members))


def grown(rng, matroid, independent, start=frozenset(), most=None):
    """A random independent superset of `start`: a base, unless `most` stops it first."""
    held = start
    for element in rng.sample(elements_of(matroid), len(matroid.members)):
        if (most is None or len(held) < most) and independent(held | {element}):
            held |= {element}
    return held


def mix_of_bases(rng, matroid, independent):
    point, weights = np.zeros(len(matroid.members)), [rng.random() for _ in range(rng.randint(1, 6))]
    for weight in weights:
        point[list(grown(rng, matroid, independent))] += weight / sum(weights)
    return np.minimum(point, 1)


def test_the_axioms_hold(kind):
    for matroid, _ in matroids(kind, size=6, count=10):
        family = {each for each in literal.subsets(elements_of(matroid)) if matroid.independent(each)}
        assert frozenset() in family
        for small in family:
            assert all(small - {element} in family for element in small)
            for large in family:
                assert len(large) <= len(small) or any(small | {each} in family for each in large - small)


def test_tracker_kernels_and_reference_agree_on_every_subset(kind):
    for matroid, independent in matroids(kind, size=7, count=8):
        for subset in literal.subsets(elements_of(matroid)):
            assert matroid.independent(subset) == independent(subset)
            assert projection.greedy(matroid, ints(list(subset))).all() == independent(subset)


def test_tracker_kernels_and_reference_agree_after_refusals(kind):
    rng = random.Random(0)
    for matroid, independent in matroids(kind, size=10 if kind == "explicit" else 30, count=10):
        order = rng.sample(elements_of(matroid), len(matroid.members))
        held, tracker = frozenset(), matroid.tracker()
        for element, kept in zip(order, projection.greedy(matroid, ints(order)), strict=True):
            assert kept == tracker.fits(element) == independent(held | {element})
            if kept:
                tracker.add(element)
                held |= {element}


def test_elements_with_one_signature_can_trade_places(kind):
    pairs = 0
    for matroid, independent in matroids(kind, size=6, count=20):
        first = {}
        for element, signature in enumerate(matroid.signatures()):
            if (twin := first.setdefault(signature, element)) != element:
                pairs += 1
                for rest in literal.subsets(set(elements_of(matroid)) - {element, twin}):
                    assert independent(rest | {element}) == independent(rest | {twin})
    assert pairs or kind == "custom"


def test_cuts_are_valid_and_found(kind):
    rng, verdicts = random.Random(0), set()
    for matroid, independent in matroids(kind, size=7, count=8):
        every = literal.subsets(elements_of(matroid))
        family = [each for each in every if independent(each)]
        rank = {subset: max(len(subset & each) for each in family) for subset in every}
        for stretch in (0.7, 1, 1.0001, 1.0001, 1.1, 1.1, 2):
            point = mix_of_bases(rng, matroid, independent)
            point = np.minimum(1, point * [rng.choice([1, stretch]) for _ in point])
            outside = any(point[list(subset)].sum() > rank[subset] + 1e-9 for subset in every)
            verdicts.add(outside)
            if matroid.polytope_is_complete:
                assert _satisfies(matroid.polytope(), point) != outside
                continue
            cuts = projection.violated_cuts(matroid, point)
            assert bool(cuts) == outside
            for cut in cuts:
                assert point[cut.elements].sum() > cut.rank >= rank[frozenset(cut.elements.tolist())]
    assert verdicts == {True, False}


def _satisfies(rows, point):
    room = rows.limit - rows.on_elements @ point + 1e-12
    if rows.on_extras is None or not rows.on_extras.shape[1]:
        return bool((room >= 0).all())
    options = {"primal_feasibility_tolerance": 1e-10}
    return linprog(np.zeros(rows.on_extras.shape[1]), rows.on_extras, room, options=options).success


def test_a_decomposition_mixes_independent_sets_into_the_point(kind):
    rng = random.Random(0)
    for matroid, independent in matroids(kind, size=9 if kind == "explicit" else 18, count=6):
        for shrinks in ([1], [1, 1, 0.5, 0], [1, 1e-6], [0]):
            point = mix_of_bases(rng, matroid, independent) * rng.choices(shrinks, k=len(matroid.members))
            support, mixed = projection.decompose(matroid, point), np.zeros(len(point))
            sets = np.split(support.elements, support.start[1:-1])
            for weight, elements in zip(support.weights, sets, strict=True):
                assert weight >= 0 and (np.diff(elements) > 0).all()
                assert independent(frozenset(elements.tolist()))
                mixed[elements] += weight
            assert support.weights.sum() == pytest.approx(1)
            assert mixed == pytest.approx(point, abs=1e-8)


def exchange_map(matroid, guide, other):
    room = exchange.workspace([matroid], len(matroid.members))
    shared, leaving, entering = sorted(guide & other), sorted(other - guide), ints(sorted(guide - other))
    held = ints(shared + leaving)
    places = {
        element: exchange.displaced(matroid.packed, room.state, held, len(shared), entering, element, room)
        for element in entering.tolist()
    }
    return {element: None if place < 0 else leaving[place] for element, place in places.items()}


@pytest.mark.parametrize("contracted_size", [0, 1, 2])
def test_exchange_maps_are_valid_and_injective(kind, contracted_size):
    rng, most_evicted = random.Random(0), 0
    for matroid, independent in matroids(kind, size={"explicit": 10, "partition": 40}.get(kind, 16), count=8):
        for _ in range(8):
            contracted = grown(rng, matroid, independent, most=contracted_size)
            guide, other = (
                grown(rng, matroid, independent, contracted, rng.choice([None, None, 4])) for _ in range(2)
            )
            images = exchange_map(matroid, guide, other)
            for element, image in images.items():
                assert (image is None) == independent(other | {element})
                assert independent(other - {image} | {element})
            evicted = [image for image in images.values() if image is not None]
            assert len(set(evicted)) == len(evicted)
            most_evicted = max(most_evicted, len(evicted))
    assert most_evicted > 1
