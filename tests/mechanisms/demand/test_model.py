"""Models fitted to made-up logs, against the truth that made them."""

import copy
import json

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from mechanisms import limits
from mechanisms.demand.distributions.model import Model
from mechanisms.demand.models.fit import FittedDemand, fit_log
from mechanisms.demand.models.likelihood import Design, PriceAxis, log_loss
from mechanisms.demand.models.log import Log, WordColumn
from mechanisms.demand.models.screening import screened_columns
from mechanisms.errors import ProblemError

TIERS = ["Basic", "Silver Plus", "3"]


def truth(price, tier, days):
    return 0.8 * ndtr((0.25 * tier + 0.4 * np.exp(-days / 15) - np.log(np.maximum(price, 1e-9) / 100)) / 0.35)


def made_log(rows=3000, seed=0, pricing=None, chance=truth, side="sell"):
    rng = np.random.default_rng(seed)
    tier, days, noise = rng.integers(0, 3, rows), rng.uniform(0, 60, rows), rng.normal(size=rows)
    region = rng.integers(0, 8, rows)
    price = pricing(tier, days, region, rng) if pricing else rng.integers(6, 25, rows) * 10.0
    features = {
        "tier": WordColumn(TIERS, tier),
        "days": days,
        "noise": noise,
        "region": WordColumn(list("abcdeghi"), region),
    }
    return Log(
        price, None, np.ones(rows), 1.0 * (rng.random(rows) < chance(price, tier, days)), features, side
    )


def with_column(log, name, cells):
    return log._replace(features={**log.features, name: cells})


def table(prices, offered, accepted, **features):
    return Log(np.array(prices, float), None, np.array(offered, float), np.array(accepted, float), features)


def population_truth(prices):
    return truth(np.array(prices)[:, None, None], np.arange(3)[:, None], np.linspace(0, 60, 200)).mean((1, 2))


def warned(demand, *parts):
    return any(all(part in warning for part in parts) for warning in demand.report.warnings)


@pytest.fixture(scope="module")
def fitted():
    return fit_log(made_log(15_000))


def test_it_recovers_each_customers_curve(fitted):
    prices = np.arange(70.0, 240, 20)
    for tier, word in enumerate(TIERS):
        for days in (3, 20, 50):
            believed = fitted.acceptance(prices, {"tier": word, "days": days, "noise": 0, "region": "a"})
            assert believed == pytest.approx(truth(prices, tier, days), abs=0.05)


def test_what_is_unknown_is_averaged_over(fitted):
    prices = np.arange(70.0, 240, 20)
    assert fitted.acceptance(prices) == pytest.approx(population_truth(prices), abs=0.02)
    over_tiers = truth(prices[:, None], np.arange(3), 30).mean(axis=1)
    assert fitted.acceptance(prices, {"days": 30}) == pytest.approx(over_tiers, abs=0.03)
    assert fitted.acceptance(prices, {"tier": "new", "days": None}) == fitted.acceptance(prices)


def test_an_empty_cell_can_say_something():
    log = made_log(6000)
    tier = log.features["tier"].codes
    demand = fit_log(with_column(log, "tier", WordColumn(TIERS, np.where(tier == 2, -1, tier))))
    assert demand.acceptance([160], {"days": 30}) == pytest.approx([truth(160, 2, 30)], abs=0.05)


def test_the_report_tells_useful_columns_from_noise(fitted):
    report = fitted.report
    assert (report.rows, report.price_effect, report.warnings) == (15_000, "clear", [])
    assert (report.price_range.low, report.price_range.high) == (60, 240)
    assert report.log_loss < report.log_loss_one_curve - 0.02
    assert [each.name for each in report.effects if each.adds] == ["tier", "days"]
    by_tier = {point.value: point.acceptance for point in report.effects[0].points}
    assert by_tier["Basic"] < by_tier["Silver Plus"] < by_tier["3"]
    assert [each.rows for each in report.calibration] == [300] * 10
    assert all(abs(each.predicted - each.seen) < 0.08 for each in report.calibration)


def test_one_curve_is_a_fair_rival():
    log = made_log(2000)
    rival = fit_log(log).report.log_loss_one_curve
    assert rival == fit_log(log._replace(features={})).report.log_loss
    assert rival < log_loss(population_truth(log.price), log.accepted, 1 - log.accepted) / 2000 + 0.004


def test_columns_of_noise_do_not_flatter_the_report():
    log, rng = made_log(400), np.random.default_rng(5)
    noise = {f"n{at}": WordColumn([f"w{k}" for k in range(20)], rng.integers(0, 20, 400)) for at in range(4)}
    report = fit_log(log._replace(features=noise)).report
    assert report.log_loss > report.log_loss_one_curve - 0.002


def test_the_gradient_is_that_of_the_loss():
    log = made_log(300)
    design, cliffs = Design(PriceAxis(log), screened_columns(log)[0]), (4,)
    at = np.random.default_rng(0).normal(0, 0.2, design.size)
    point = design.point(at, cliffs)
    pulls = (log.accepted - point.chances()) / (1 - point.chances())

    def loss(parameters):
        return log_loss(design.point(parameters, cliffs).chances(), log.accepted, 1 - log.accepted)

    differences = [(loss(at - step) - loss(at + step)) / 2e-6 for step in 1e-6 * np.eye(design.size)]
    derivative = design.rises(at, cliffs)[1]
    assert design.gradient(point, pulls, derivative) == pytest.approx(differences, abs=1e-5)
    by_price = design.axis.shares_passed(design.axis.segment, design.axis.along) @ derivative
    assert design.jacobian(np.arange(300), point, pulls, by_price).sum(1) == pytest.approx(
        differences, abs=1e-5
    )


def test_it_finds_a_cliff():
    def chance(price, tier, days):
        return (0.9 - price / 600) * np.where(price > 100, 0.6, 1)

    demand = fit_log(made_log(12_000, chance=chance)._replace(features={}))
    prices = np.array([80, 100, 110, 150.0])
    assert demand.acceptance(prices) == pytest.approx(chance(prices, 0, 0), abs=0.03)


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize("rising", [False, True])
def test_acceptance_is_monotone_whatever_the_log_says(side, rising):
    demand = fit_log(made_log(1500, side=side, chance=lambda *row: abs(rising - truth(*row))))
    model, sign = Model.model_validate(demand.distribution), 1 if side == "sell" else -1
    for features in (None, {"tier": "basic"}, {"tier": 3, "days": -1e9, "noise": 1e9}):
        assert (sign * np.diff(demand.acceptance(np.linspace(0, 600, 900), features)) <= 0).all()
    low, high = model.reach()
    ends = model.chances(None, np.array([0, low, high, high * 1.01]))[::sign]
    assert (low, high) == (30, 480)
    assert ends[0] == ends[1] >= ends[2] > ends[3] == 0
    right = rising == (side == "buy")
    assert demand.report.price_effect == ("clear" if right else "weak")
    assert warned(demand, "set side to") != right


def test_it_recovers_a_curve_of_supply():
    def chance(price, tier, days):
        return 0.8 - truth(price, tier, days)

    demand, prices = fit_log(made_log(8000, side="buy", chance=chance)), np.array([80.0, 130, 200])
    believed = demand.acceptance(prices, {"tier": "silverplus", "days": 30})
    assert believed == pytest.approx(chance(prices, 1, 30), abs=0.04)


def test_a_scale_divides_the_price():
    log = made_log()
    scale = np.random.default_rng(1).lognormal(3, 1, 3000)
    demand = fit_log(log._replace(price=log.price * scale, scale=scale))
    assert demand.distribution["scaled"]
    assert demand.report.price_effect == "clear"
    assert demand.acceptance([700, 1400], scale=7) == pytest.approx(population_truth([100, 200]), abs=0.03)


def test_a_table_of_totals_with_a_price_of_nothing():
    demand = fit_log(table([0, 5, 10, 20, 99], [1000.5, 1000, 1000, 1000, 0], [900.25, 700, 400, 100, 0]))
    assert demand.acceptance([0, 5, 10, 20]) == pytest.approx([0.9, 0.7, 0.4, 0.1], abs=0.03)
    assert (demand.report.rows, demand.report.accepted) == (4000.5, 2100.25)
    assert (demand.report.price_effect, demand.report.price_range.high) == ("clear", 20)


def test_the_stated_errors_are_about_the_real_ones():
    scores = []
    for seed in range(16):
        log = made_log(1000, seed)
        known = {name: log.features[name] for name in ("tier", "days")}
        model = Model.model_validate(fit_log(log._replace(features=known)).distribution)
        prices, errors, correlation = model.errors()
        assert (prices[0], prices[-1]) == model.reach()
        assert min(errors[0], errors[-1]) > errors[1:-1].max()
        assert np.linalg.eigvalsh(correlation)[0] > 0
        scores.append(((ndtri(model.chances(None, prices)) - ndtri(population_truth(prices))) / errors)[1:-1])
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


CARD = np.random.default_rng(3).uniform(60, 240, (3, 8)).round()
RULES = {
    "one column": lambda tier, days, region, rng: 80.0 + 40 * tier,
    "a rate card": lambda tier, days, region, rng: CARD[tier, region],
    "a formula": lambda tier, days, region, rng: (200 - 2 * days + 20 * tier).round(),
    "thresholds": lambda tier, days, region, rng: np.where(
        (days < 13.7) & (tier > 0), 190.0, 90 + 30 * (days > 41)
    ),
    "a card and a formula": lambda tier, days, region, rng: CARD[tier, region] * (1.3 - days / 100),
    "nearly a card": lambda tier, days, region, rng: CARD[tier, region] * rng.uniform(0.99, 1.01, len(tier)),
}


@pytest.mark.parametrize("rule", RULES)
def test_prices_set_by_a_rule_say_nothing_of_other_prices(rule):
    demand = fit_log(made_log(1500, pricing=RULES[rule]))
    assert demand.report.price_effect == demand.distribution["price_effect"] == "unknown"
    assert warned(demand, "hardly vary")
    assert Model.model_validate(demand.distribution).errors()[1][[1, -2]].max() > 0.9


def test_a_price_that_follows_the_scale_is_no_experiment():
    log, scale = made_log(1500), np.random.default_rng(1).lognormal(0, 0.4, 1500)
    assert fit_log(log._replace(price=50 + 50 * scale, scale=scale)).report.price_effect == "unknown"
    assert fit_log(log._replace(price=(110 * scale).round(2), scale=scale)).report.price_effect == "unknown"


def test_a_table_with_one_price_a_segment_is_no_experiment():
    log = table([10, 20, 30], [500] * 3, [300, 200, 100], tier=WordColumn(TIERS, np.arange(3)))
    assert fit_log(log).report.price_effect == "unknown"


def test_many_products_with_one_price_each_are_no_experiment():
    log, product = made_log(10_000), np.arange(10_000) % 400
    products = {"product": WordColumn([f"p{at}" for at in range(400)], product)}
    demand = fit_log(log._replace(price=log.price[product], features=products))
    assert demand.report.price_effect == "unknown"
    assert len(demand.distribution["columns"][0]["words"]) == limits.MODEL_WORDS


def test_a_rate_card_with_prices_varied_by_lot_is_an_experiment():
    def pricing(tier, days, region, rng):
        return CARD[tier, region] * rng.choice([0.85, 1, 1.15], len(tier))

    demand = fit_log(made_log(pricing=pricing))
    assert demand.report.price_effect == "clear"
    assert warned(demand, "may not be an experiment")


@pytest.mark.parametrize("rows", [25, 60, 300])
def test_prices_set_by_lot_raise_no_alarm(rows):
    for seed in range(3):
        demand = fit_log(made_log(rows, seed))
        assert demand.report.price_effect != "unknown"
        assert not warned(demand, "experiment")
        assert warned(demand, "thin") == (rows < 100)


def test_a_price_that_does_nothing_is_weak():
    demand = fit_log(made_log(chance=lambda price, tier, days: 0.2 + 0.2 * tier))
    assert demand.report.price_effect == "weak"


def odd_columns(log):
    rows = np.arange(len(log.price))
    return {
        "constant": (np.full(len(rows), 7.0), "same in every row"),
        "one word": (WordColumn(["secret"], rows * 0), "same in every row"),
        "blank": (np.full(len(rows), np.nan), "is empty"),
        "sparse": (np.where(rows < 20, np.cos(rows), np.nan), "nearly empty"),
        "twice": (np.where(rows < 2, 918273.0 + rows, np.nan), "too few rows"),
        "serial": (918273.0 + rows, "an id"),
        "comment": (WordColumn([f"secret {at}" for at in rows], rows), "free text"),
        "customer_id": (WordColumn([f"secret{at}" for at in range(50)], rows % 50), "an id"),
        "paid": (log.price * log.accepted, "gives the answer away"),
        "shipped": (np.where(log.accepted > 0, np.cos(rows), np.nan), "gives the answer away"),
        "invoice": (
            WordColumn([f"secret{at}" for at in rows], np.where(log.accepted, rows, -1)),
            "answer away",
        ),
        "reviewed": (log.accepted * (rows % 2), "may give the answer away"),
        "customerAge": (20.0 + rows % 50, "protected"),
        "group": (WordColumn(["Female", "Male"], rows % 2), "protected"),
    }


def test_odd_columns_are_named_and_stay_known():
    log = made_log(1000)
    odd = odd_columns(log)
    demand = fit_log(log._replace(features={**log.features, **{name: odd[name][0] for name in odd}}))
    for name, (_, warning) in odd.items():
        assert warned(demand, name, warning), name
    customer = {"tier": "basic", "days": 9}
    ignored = {"paid": 100, "shipped": 1, "comment": "hello", "serial": 5, "blank": "x", "constant": 8}
    assert demand.acceptance([100], customer | ignored) == demand.acceptance([100], customer)
    assert "secret" not in " ".join(demand.report.warnings)
    text = json.dumps(demand.distribution) + demand.report.model_dump_json()
    assert text.count('"secret') == 1  # the word that every row shares
    assert "918273" not in text


def test_no_knot_is_one_customers_value(fitted):
    knots = fitted.distribution["columns"][1]["knots"]
    assert not set(knots) & set(made_log(15_000).features["days"])
    assert len(json.dumps(fitted.distribution)) < 12_000


def test_words_past_the_limits_are_pooled(monkeypatch):
    monkeypatch.setattr(limits, "MODEL_TERMS", 60)
    log = with_column(made_log(), "shop", WordColumn([f"s{at}" for at in range(150)], np.arange(3000) % 150))
    columns, warnings = screened_columns(log)
    assert 50 < sum(column.terms.shape[1] for column in columns) <= 60
    assert any("shop" in warning and "commonest words" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("log", "pointer"),
    [
        (table([1, 2], [5, 5], [0, 0]), "/accepted"),
        (table([1, 2], [5, 5], [5, 5]), "/accepted"),
        (table([], [], []), "/accepted"),
        (table([2, 2, 3], [5, 5, 0], [1, 2, 0]), "/price"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused(log, pointer):
    with pytest.raises(ProblemError) as caught:
        fit_log(log)
    assert caught.value.faults[0].pointer == pointer


def test_extreme_logs_give_a_valid_model():
    rng = np.random.default_rng(0)
    for _ in range(15):
        rows = rng.integers(2, 30)
        price = rng.choice([0, 1e-6, 1, 1.000001, 7, 1e12], rows)
        price[:2] = rng.permutation([0, 1e-6, 1, 1.000001, 7, 1e12])[:2]
        offered = rng.choice([0.01, 1, 3, 10.0 ** rng.integers(0, 13)], rows)
        accepted = offered * np.append([0, 1], rng.choice([0, 0.5, 1], rows - 2))
        numbers = rng.choice([np.nan, 0, 1e-300, -1e200, 5, 1e15], rows)
        log = table(
            price, offered, accepted, x=numbers, w=WordColumn(["a", "A ", "b"], rng.integers(-1, 3, rows))
        )
        demand = fit_log(log._replace(side=rng.choice(["sell", "buy"]).item()))
        json.dumps([demand.distribution, demand.report.model_dump()], allow_nan=False)
        assert 0 <= demand.acceptance([1], {"x": 3, "w": "a"})[0] <= 1


def test_a_fit_is_repeatable_and_reports_its_progress():
    shares = []
    first, second = fit_log(made_log(500), lambda stage, share: shares.append(share)), fit_log(made_log(500))
    assert (first.distribution, first.report) == (second.distribution, second.report)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_words_match_however_they_are_written(fitted):
    model = Model.model_validate(json.loads(json.dumps(fitted.distribution)))
    assert model.profile({"tier": " silver  PLUS"}) == model.profile({"tier": "Silver Plus"}) is not None
    assert len({model.profile({"tier": each, "days": each}) for each in (3, 3.0, "3", "3.0")}) == 1
    assert model.unknown_words({"tier": "gold", "region": "A", "days": 4}) == ["tier"]
    assert model == Model.model_validate(fitted.distribution)


@pytest.mark.parametrize(
    ("arguments", "pointer"),
    [
        (([1], {"colour": "secret"}), "/features/colour"),
        (([1], {"days": "secret"}), "/features/days"),
        (([1], {"days": [1]}), "/features/days"),
        (([-1],), "/prices"),
        ((["secret"],), "/prices"),
        (([1], None, 0), "/scale"),
    ],
)
def test_a_bad_question_is_refused_without_repeating_it(fitted, arguments, pointer):
    with pytest.raises(ProblemError) as caught:
        fitted.acceptance(*arguments)
    assert caught.value.faults[0].pointer == pointer
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("path", "value", "pointer"),
    [
        (["side"], "buy", "/curve/resistance"),
        (["curve", "resistance", 3], 99.0, "/curve/resistance"),
        (["curve", "prices", 0], 0, "/curve/shift"),
        (["curve", "prices", 2], 1, "/curve/prices"),
        (["price_range", "high"], 1e6, "/curve/prices"),
        (["base", 0], float("nan"), "/base/0"),
        (["columns", 0, "words"], ["a"], "/columns/0/words"),
        (["columns", 0, "words", 0], "3.0", "/columns/0/words"),
        (["columns", 1, "knots", 0], 999, "/columns/1/knots"),
        (["columns", 1, "name"], "tier", "/columns"),
        (["population"], [], "/population"),
        (["population", 0, "sensitivity"], -1, "/population/0/sensitivity"),
        (["error", "correlation", 0, 1], -1, "/error/correlation"),
        (["error", "correlation", 0], [1], "/error/correlation"),
    ],
)
def test_damage_is_refused_at_its_place(fitted, path, value, pointer):
    place = damaged = copy.deepcopy(fitted.distribution)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    with pytest.raises(ProblemError) as caught:
        FittedDemand.of(damaged)
    assert caught.value.faults[0].pointer == pointer
