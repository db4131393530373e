import contextlib
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parbec import InputError
from parbec.cases.durations import seconds
from parbec.cases.loading import parse_case
from parbec.cases.schema import all_keys
from parbec.cases.tables import as_text, from_python, mapped
from tests.own_terms import Saturable
from tests.support import CASE


def parsed(text, *changes):
    data = text.encode() if isinstance(text, str) else text
    return parse_case(data, "case.toml", Path("/folder"), changes)


def meaning(case):
    return case.physics(evolving=True), case.spec.time, case.spec.output


SAVED_AS = {
    "bom": CASE.encode("utf-8-sig"),
    "utf-16": CASE.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CASE).encode("utf-16-be"),
    "utf-16 unmarked": CASE.encode("utf-16-le"),
    "utf-32": CASE.encode("utf-32"),
    "windows": CASE.replace("\n", "\r\n"),
    "old mac": CASE.replace("\n", "\r"),
    "legacy comment": ("# 5 µm, 'naïve\n" + CASE.replace("= 10", '= 10 # "é')).encode("cp1252"),
    "upper case": CASE.upper(),
    "quoted key": CASE.replace("beta", '"Beta"'),
    "whole floats": CASE.replace("[64, 56]", "[64.0, 5.6e1]"),
    "fraction": CASE.replace("dt = 0.005", 'dt = "1/200"'),
    "quoted numbers": CASE.replace("beta = 10", 'beta = " 10 "').replace("[64,", '["64",'),
    "caret": CASE.replace("**", "^"),
    "typographic minus": CASE.replace("-", "−"),
    "curly quotes": re.sub(r'"(.*)"', r"“\1”", CASE),
    "no-break spaces": CASE.replace(" ", "\u00a0"),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_files_as_people_save_them(name):
    assert meaning(parsed(SAVED_AS[name])) == meaning(parsed(CASE))


def test_values_defaults_and_settings():
    case = parsed(
        CASE,
        "Model.Trap=[2, 3]",
        "time.scheme=Blanes_Moan",
        "time.dt=1/640",
        "initial.model.beta=1",
    )
    assert (case.grid.shape, case.grid.box) == ((64, 56), ((-8, 9), (-8, 7.5)))
    assert (case.time.dt, case.time.scheme, case.checkpoint_seconds) == (
        1 / 640,
        "blanes-moan",
        900,
    )
    assert (case.model.beta, case.initial_model.beta, case.initial_model.trap) == (10, 1, [2, 3])
    assert parsed(case.text).text == case.text


def test_paths_keep_their_letters_and_start_at_the_case_file():
    text = CASE.replace('"expression"\npsi', '"file"\npath = "Été−#1/A.h5"\n# psi')
    assert parsed(text).spec.initial.path == "/folder/Été−#1/A.h5"
    with pytest.raises(InputError, match="line 13 is not UTF-8"):
        parsed(text.replace("−", "").encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("omega", "omgea", "model.omgea is not a known key. Did you mean omega"),
        ("[time]", "[tiem]", "Did you mean time"),
        ("beta = 10", "dt = 1", "Did you mean time.dt"),
        ("beta = 10", "beta = 10\nBETA = 11", "line 7.*twice"),
        ("beta = 10", "beta = 1,5", "line 6.*decimals with a point"),
        ("beta = 10", 'beta = "1,500"', "model.beta.*comma"),
        ("beta = 10", "beta = true", "model.beta = True must be a real number"),
        ("beta = 10", "beta = nan", "model.beta = nan is not finite"),
        ("beta = 10", 'beta = "z"', "model.beta.*unknown name 'z'"),
        ("beta = 10", "beta = " + "[" * 50 + "]" * 50, "nested"),
        ("beta = 10", "a." * 3000 + "b = 1", "nested"),
        ("beta = 10", "#" * 2**20, "at most 1 MiB"),
        ("dt = 0.005", "dt = 1/640", "line 16.*need quotes"),
        ("dt = 0.005", "dt = 0", "time.dt must not be zero"),
        ("dt = 0.005", "dt = -0.005", "time.end.*other sign"),
        ("dt = 0.005", "", "time.dt is missing"),
        ("end = 0.2", 'end = 1\nscheme = "strong"', "Did you mean strang"),
        ("[64, 56]", "[64.5, 56]", "grid.shape = 64.5 must be a whole number"),
        ("[64, 56]", "64", "grid.shape.*list"),
        ("[64, 56]", "[64, 56, 8]", "grid.box.*list of 3"),
        ("[-8, 9]", "[9, -8]", "lower end first"),
        ("[1, 1.3]", "[1, 1.3, 1]", "model.trap.*list of 2"),
        ("[1, 1.3]", "[1, -1]", "negative frequency"),
        ("- y**2)", "- z**2)", "model.potential.*unknown name 'z'"),
        ('"expression"', '"gausian"', "Did you mean gaussian"),
        ('"expression"', '"gaussian"', "initial.psi is not used"),
        ("psi =", "# psi =", "needs initial.psi"),
        ("[time]", "[initial.model]\ntrap = [1, 1, 1]\n[time]", "initial.model.trap"),
        ("[time]", "vortices = [{x = 1, y = 0, charg = 1}]\n[time]", "Did you mean charge"),
        ("snapshot_every = 0.1", "snapshot_every = 0", "snapshot_every = 0 must be positive"),
        ("snapshot_every = 0.1", 'checkpoint_every = "soon"', "checkpoint_every.*duration"),
    ],
    ids=lambda item: item[:24],
)
@pytest.mark.timeout(20)
def test_mistakes_name_the_file_the_key_and_the_cause(old, new, words):
    with pytest.raises(InputError, match=f"^case.toml: .*{words}"):
        parsed(CASE.replace(old, new, 1))


@pytest.mark.parametrize(
    "setting", ["beta=1", "model.beta", "model.trap=[1,", "model.beta.x=1", "model.beta="]
)
def test_bad_settings(setting):
    with pytest.raises(InputError, match=r"--set|model\.beta"):
        parsed(CASE, setting)


@given(
    st.randoms(use_true_random=False),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_mix_of_habits_means_the_same(random, encoding, line_end):
    habits = [str.upper, str.title, lambda s: s.replace("-", "−"), lambda s: f"\t{s} # [é'", str]
    lines = [random.choice(habits)(line) for line in CASE.splitlines()]
    assert meaning(parsed(line_end.join(lines).encode(encoding))) == meaning(parsed(CASE))


@settings(max_examples=400)
@given(
    st.integers(0, len(CASE)),
    st.integers(0, 6),
    st.binary(max_size=4) | st.text('[]{}"=,.#\n01xt-', max_size=4).map(str.encode),
)
def test_any_damage_gives_a_case_that_reads_back_or_a_clear_error(place, length, junk):
    case = None
    with contextlib.suppress(InputError):
        case = parsed(CASE.encode()[:place] + junk + CASE.encode()[place + length :])
    assert case is None or parsed(case.text).text == case.text


VALUES = [
    "0",
    "-1",
    "1e999",
    "true",
    '"t"',
    '"1 Hz"',
    "[]",
    "[[]]",
    "[1, 1]",
    '["a", "b"]',
    "{}",
    "{x = 1}",
    "2020-01-01",
]


@pytest.mark.parametrize("value", VALUES)
def test_any_type_for_any_key_is_taken_or_refused_clearly(value):
    refused = 0
    dotted_keys = [key for key in all_keys() if "." in key]
    for key in dotted_keys:
        try:
            parsed(CASE, f"{key}={value}")
        except InputError:
            refused += 1
    assert refused > 15


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2h30m", 9000),
        ("02:30:00", 9000),
        ("1-00:00:05", 86405),
        ("15 Min", 900),
        ("0.5s", 0.5),
        (90, 90),
        ("30:00", 1800),
        ("90:05", 5405),
        ("2-12", 216000),
        ("1-12:05", 129900),
    ],
)
def test_durations(text, expected):
    assert seconds(text, "key") == expected


@pytest.mark.parametrize("text", ["1:75", "1:75:00", "2h30", "", "-5s", "5ms", True])
def test_ambiguous_durations(text):
    with pytest.raises(InputError, match="duration"):
        seconds(text, "key")


def test_terms_from_python_pass_untouched_and_are_written_as_place_holders():
    term = Saturable()
    table = from_python({"Model": {"Terms": (term,), "beta": 1}})
    assert table == {"model": {"terms": [term], "beta": 1}}
    assert mapped(table, as_text) == {"model": {"terms": ["<Python term saturable>"], "beta": 1}}
    assert from_python({"model": {"terms": []}}) == {"model": {"terms": []}}
