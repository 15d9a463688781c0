import numpy as np
from numpy.testing import assert_equal

from mechanisms.demand.models.history import Answered, load_log, save_log, with_answers, with_rows
from mechanisms.demand.models.log import Log, WordColumn

NAN = np.nan
LOG = Log(
    np.array([10.1, 20.0]),
    np.array([1.0, 2.0]),
    np.array([1.0, 3.0]),
    np.array([0.0, 2.0]),
    {
        "price": np.array([40.0, NAN]),
        "plan": WordColumn(["Gold plus", "3"], np.array([0, 1])),
        "left out": WordColumn([], np.array([-1, -1])),
    },
    "buy",
    ["A row was left out."],
)


def test_a_saved_log_comes_back_exactly():
    for log in LOG, LOG._replace(scale=None, features={}):
        assert_equal(load_log(save_log(log)), log)


def test_answers_become_rows_in_the_terms_of_the_log():
    log = with_answers(
        LOG,
        [
            Answered(5, "released", 2, {"plan": "gold  PLUS", "price": "7", "left out": "x"}, None),
            Answered(6, "withdrawn", 1, {"plan": "never seen"}, None),
            Answered(7, "expired", 4, {"plan": 3.0}, 5),
            Answered(8, "accepted", 1, {"plan": "new", "price": None}, None),
        ],
    )
    assert_equal(log[:4], ([10.1, 20, 5, 7, 8], [1, 2, 1, 5, 1], [1, 3, 2, 4, 1], [0, 2, 2, 0, 1]))
    assert_equal(log.features["price"], [40, NAN, 7, NAN, NAN])
    assert_equal(log.features["plan"], (["Gold plus", "3", "new"], [0, 1, 0, 1, 2]))
    assert_equal(log.features["left out"], ([], [-1] * 5))


def test_a_later_file_of_numbers_joins_a_column_of_words():
    log = with_rows(LOG, LOG._replace(features={"plan": np.array([NAN, 3.0])}))
    assert_equal(log.features["plan"], (["Gold plus", "3"], [0, 1, -1, 1]))
    assert log.warnings == LOG.warnings
