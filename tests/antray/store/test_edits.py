"""Edits of a model that keep a search's results, and the user's word for the others."""

import json

import pytest

import antray
from antray.store.edits import model_edits
from antray.store.export import summary
from antray.study.model import identity

DECK = """CM a dipole
SY tip=0.24, r=0.001
GW 1 9 0 -tip 0 0 tip 0 r
GE 0
EX 0 1 5 0 1 0
FR 0 1 0 0 300 0
EN
"""


@pytest.fixture
def deck_edits(write_study):
    def edits(old, new, keys="", name="a.nec"):
        found = []
        for file, text in (("a.nec", DECK), (name, DECK.replace(old, new))):
            study = write_study(
                "variables: {tip: [0.2, 0.3]}\ngoals: [{response: s11, max: -10}]\n"
                f"simulator: {{kind: nec, deck: {file}, {keys}}}",
                **{file: text},
            )
            found.append(identity(antray.load_study(study).simulator))
        return model_edits(*found)

    return edits


@pytest.mark.parametrize(
    ("old", "new", "harmless"),
    [
        ("CM a dipole", "CM my dipole\nCE\n\n' note", True),
        ("GW 1 9 0 -tip", "gw\t1,9,0.0,-TIP", True),
        ("tip=0.24", "unused=3, tip=0.251", True),
        ("EN", "RP 0 37 73 1000 0 0 5 5\nEN\nnotes", True),
        ("r=0.001", "r=0.0011", False),
        ("GW 1 9", "GW 1 11", False),
        ("0 tip 0 r", "0 tip tip r", False),
        ("GW", "SY r=2*r\nGW", False),
        ("EX", "LD 5 0 0 0 3e7\nEX", False),
        ("300", "301", False),
        ("EN", "Z0 75\nEN", False),
    ],
)
def test_only_what_is_solved_makes_another_deck(deck_edits, old, new, harmless):
    edits = deck_edits(old, new)
    assert bool(edits.harmless and not edits.harmful) == harmless


def test_an_unused_frequency_card_and_the_decks_name_do_not_count(deck_edits):
    assert not deck_edits("300", "301", "frequencies: [300 MHz]").harmful
    assert not deck_edits("a dipole", "a copy", name="b.nec").harmful
    assert deck_edits("GW 1 9", "GW 1 11", name="b.nec").harmful


@pytest.mark.parametrize(
    ("change", "kept"),
    [({"tail": 0.1}, True), ({"window": "9 ns"}, True), ({"tail": 0.01}, False),
     ({"window": "3.9 ns"}, False)],
)  # fmt: skip
def test_openems_keeps_its_results_under_our_own_advice(change, kept):
    study = antray.load_study("patch")
    edited = antray.load_study(study, {"simulator": study.document.data["simulator"] | change})
    edits = model_edits(identity(study.simulator), identity(edited.simulator))
    assert (edits.revives, bool(edits.harmful)) == (kept, not kept)


@pytest.mark.slow
def test_a_comment_costs_nothing_also_after_a_release_that_stored_only_digests(project):
    journal = project.search(2).stored.journal.path
    header, rest = journal.read_text().split("\n", 1)
    header = json.loads(header)
    del header["model"]["high"]["essence"]
    journal.write_text(f"{json.dumps(header)}\n{rest}")
    project.search(3)
    project.write(fault="# only a comment")
    assert len(project.search(4).stored.simulated) == len(project.finished()) == 4
    later = project.write().search(1, "other", sources=(project.out,)).stored
    assert (len(later.reused), summary(later)["same_model"]) == (4, [])


@pytest.mark.slow
def test_the_users_word_is_recorded_and_failures_get_another_try(project):
    first = project.write(fault="assert a < 1.1").search(6, searcher="pso").stored
    assert 0 < first.failed < 6
    project.write()
    for out, sources in (("out", ()), ("other", (project.out,))):
        with pytest.raises(antray.InputError, match="add --same-model"):
            project.search(7, out, sources=sources)
    other = project.search(1, "other", sources=(project.out,), same_model=True).stored
    assert len(other.reused) == 6 - first.failed
    project.search(7, same_model=True)
    assert len(project.search(7).stored.simulated) == 7  # the word is given once
    third = project.search(1, "third", sources=(project.folder / "other",)).stored
    for search in (project.out, other.folder, third.folder):
        result = summary(antray.open_search(search))
        assert result["same_model"] == ["the file model.py changed"]
        assert "--same-model" in result["warnings"][-1]
    project.write(simulator=", impedance: 75")
    with pytest.raises(antray.InputError, match=r"impedance.*without --from\.$"):
        project.search(1, "fourth", sources=(project.out,), same_model=True)


@pytest.mark.parametrize(
    ("new", "harmless"), [("y={x} ** 2  # squared", True), ("y = ({x})**2", False)]
)
def test_brackets_round_a_placeholder_count(write_study, new, harmless):
    study = (
        "variables: {x: [-2, -1]}\ngoals: [{response: s11, max: -10}]\n"
        "simulator: {kind: command, run: [python, m.py], template: m.py, read: r.s1p}"
    )
    edits = model_edits(
        *(
            identity(antray.load_study(write_study(study, m_py=text)).simulator)
            for text in ("y = {x}**2", new)
        )
    )
    assert (not edits.harmful) == harmless
