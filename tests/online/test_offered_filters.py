import pytest

from bcichain import Filter
from bcichain.errors import collect_warnings
from bcichain.online.offered_filters import OfferedFilters

P300 = ["SpatialFilter", "P3TemporalFilter", "LinearClassifier"]


class Lab(Filter):
    parameters = ("Filtering float HighPassCorner= 3.5Hz % % %", "Filtering int EpochLength= 9s % % %")


def warnings_of(offered, settings, *, is_accepted=True):
    parameters = offered.parameters().layered(settings)
    with collect_warnings() as texts:
        chain, _ = offered.choose(parameters)
    if is_accepted:
        offered.remember(chain, parameters)
    return texts


def test_a_plugin_keeps_its_default_against_a_filter_that_is_merely_on_offer():
    offered = OfferedFilters(None, [Lab])
    published = offered.parameters()
    assert (published["HighPassCorner"].value, published["EpochLength"].value) == ("3.5Hz", "500ms")
    assert warnings_of(offered, {"FilterChain": ["Lab", *P300]}) == []
    [text] = warnings_of(offered, {"FilterChain": ["IIRBandpass"]})
    assert text.startswith("Two filters declare HighPassCorner")


@pytest.mark.parametrize("fixed", [None, ",".join(["Lab", *P300])])
def test_new_weights_behind_an_unchanged_plugin_are_warned_of_unless_the_chain_is_fixed(fixed):
    offered, chain = OfferedFilters(fixed, [Lab]), {"FilterChain": ["Lab", *P300]}
    assert warnings_of(offered, chain) == warnings_of(offered, chain) == []
    new = chain | {"Classifier": [[1, 1, 1, 7]]}
    # A configuration that is refused for another reason does not use up the warning.
    for is_accepted in (False, True):
        texts = warnings_of(offered, new, is_accepted=is_accepted)
        assert [text[:27] for text in texts] == ["FilterChain runs Lab ahead "] * (fixed is None)
    assert warnings_of(offered, new) == []


def test_an_empty_first_entry_does_not_hide_the_chain():
    offered = OfferedFilters()
    chain, _ = offered.choose(offered.parameters().layered({"FilterChain": ["", "SpatialFilter"]}))
    assert chain.names == ["SpatialFilter"]
