from collections.abc import Sequence
from typing import Annotated, Literal

import pytest

from lossbench._core.errors import InputError
from lossbench._core.options import Range, Share, Weight, check_options, options_of


def declared(
    required,
    *,
    flag: bool = False,
    count: int = 1,
    gain: float = 1.0,
    sizes: Sequence[int] = (1,),
    names: "Sequence[str]" = ("a",),
    mode: Literal["min", "max"] = "min",
    share: Share = 0,
    speakers: Annotated[int, Range(2, 5)] = 2,
    weight: Weight | Literal["adaptive"] = 0,
    bare=0.5,
):
    pass


def check(text=False, **given):
    return check_options("toy", options_of(declared), given, text)


def test_good_values_pass_unchanged():
    given = dict(flag=True, count=3, gain=-2, sizes=[1, 2], names=("x",), mode="max", share=1)
    given |= dict(speakers=5, weight="adaptive", bare=2)
    assert check(**given) == given


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("required", 1, "Unknown toy option 'required'"),
        ("shar", 1, "Did you mean 'share'"),
        ("flag", 1, "true or false"),
        ("count", 0, "at least 1"),
        ("count", True, "whole number"),
        ("count", 2.5, "whole number"),
        ("gain", "1", "a number"),
        ("sizes", [], "a list"),
        ("sizes", [1, 0], "at least 1"),
        ("names", "abc", "a list"),
        ("mode", "mn", "min, max"),
        ("share", 1.1, "share from 0 to 1"),
        ("share", "0.5", "share from 0 to 1"),
        ("share", float("nan"), "share from 0 to 1"),
        ("speakers", 6, "from 2 to 5"),
        ("weight", float("inf"), "unless 'adaptive'"),
        ("bare", "x", "a number"),
    ],
)
def test_a_bad_value_is_named(name, value, words):
    with pytest.raises(InputError, match=words) as error:
        check(**{name: value})
    assert name in str(error.value)


def test_numbers_may_be_text_where_that_is_allowed():
    assert check(True, speakers="3", weight="1e-1") == dict(speakers=3, weight=0.1)
