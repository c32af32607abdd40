"""Names in formulas that look alike."""

import pytest

from antray.core import Expression, InputError

MICRO, MU, ELL = "\u00b5_r", "\u03bc_r", "\u2113"


@pytest.mark.parametrize(("first", "second"), [(ELL, "l"), (MICRO, MU), ("x\u00b2", "x2")])
def test_two_variables_that_look_alike_stay_two(first, second):
    values = {first: 15.0, second: 1.0}
    assert Expression(f"{first} - 2 * {second}", values)(values) == 13


@pytest.mark.parametrize("typed", [MICRO, MU])
def test_either_mu_means_the_only_one_there_is(typed):
    assert Expression(f"{typed} + 1", [MICRO])({MICRO: 2.0}) == 3


@pytest.mark.parametrize(("typed", "known"), [(ELL, "l"), ("l", ELL), ("x\u00b2", "x2")])
def test_a_symbol_is_not_taken_for_a_plain_letter(typed, known):
    with pytest.raises(InputError, match="no variable"):
        Expression(typed, [known])
