import pytest

from bcichain import Filter
from bcichain.errors import collect_warnings
from bcichain.online.offered_filters import Catalogue

P300 = ["SpatialFilter", "P3TemporalFilter", "LinearClassifier"]


class Lab(Filter):
    parameters = ("Filtering float HighPassCorner= 3.5Hz % % %", "Filtering int EpochLength= 9s % % %")


def warnings_of(catalogue, settings, *, is_accepted=True):
    parameters = catalogue.parameters().layered(settings)
    with collect_warnings() as texts:
        chain, _ = catalogue.choose(parameters)
    if is_accepted:
        catalogue.remember(chain, parameters)
    return texts


def test_a_plugin_keeps_its_default_against_a_filter_that_is_merely_on_offer():
    catalogue = Catalogue(None, [Lab])
    published = catalogue.parameters()
    assert (published["HighPassCorner"].value, published["EpochLength"].value) == ("3.5Hz", "500ms")
    assert warnings_of(catalogue, {"FilterChain": ["Lab", *P300]}) == []
    [text] = warnings_of(catalogue, {"FilterChain": ["IIRBandpass"]})
    assert text.startswith("Two filters declare HighPassCorner")


@pytest.mark.parametrize("fixed", [None, ",".join(["Lab", *P300])])
def test_new_weights_behind_an_unchanged_plugin_are_warned_of_unless_the_chain_is_fixed(fixed):
    catalogue, chain = Catalogue(fixed, [Lab]), {"FilterChain": ["Lab", *P300]}
    assert warnings_of(catalogue, chain) == warnings_of(catalogue, chain) == []
    new = chain | {"Classifier": [[1, 1, 1, 7]]}
    # A configuration that is refused for another reason does not use up the warning.
    for is_accepted in (False, True):
        texts = warnings_of(catalogue, new, is_accepted=is_accepted)
        assert [text[:27] for text in texts] == ["FilterChain runs Lab ahead "] * (fixed is None)
    assert warnings_of(catalogue, new) == []


def test_an_empty_first_entry_does_not_hide_the_chain():
    catalogue = Catalogue()
    chain, _ = catalogue.choose(catalogue.parameters().layered({"FilterChain": ["", "SpatialFilter"]}))
    assert chain.names == ["SpatialFilter"]
