"""A real NEWAVE deck against what NEWAVE printed for it, and damaged or older copies of it."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from builders import shared

import cascade


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("brazil")
    return folder, cascade.import_newave(shared("data/newave/deck"), folder)


@pytest.fixture(scope="module")
def case(imported):
    return cascade.load_case(imported[0] / "case.toml")


@pytest.fixture
def deck(tmp_path):
    folder = shutil.copytree(shared("data/newave/deck"), tmp_path / "deck", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    return folder


def station(case, name):
    return case.stations[case.names.index(name)]


def area_km2(own, storage_hm3):
    level_m = np.interp(storage_hm3, own.storage_curve.y, own.storage_curve.x)
    return np.interp(level_m, own.area_curve.x, own.area_curve.y)


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


def test_spot_values(imported, case):
    assert len(case.names) == 155 and not [name for name in case.names if name.startswith("FICT")]
    assert (str(case.horizon.start), str(case.horizon.end), case.horizon.step) == ("2022-10-01", "2023-09-30", "month")
    below = [station(case, name).downstream for name in ("TRES MARIAS", "LAJEADO", "MAUA", "QUEIMADO", "IRAPE")]
    assert below == ["SOBRADINHO", "ESTREITO TOC", "CAPIVARA", "SOBRADINHO", "ITAPEBI"]
    furnas, sobradinho, solteira = (station(case, name) for name in ("FURNAS", "SOBRADINHO", "I. SOLTEIRA"))
    assert (furnas.normal_level_m, area_km2(furnas, 22950)) == pytest.approx((768, 1442.108), abs=0.002)
    assert area_km2(sobradinho, 34116) == pytest.approx(4200.87, abs=0.02) and sobradinho.evaporation_mm[9] == 267
    assert case.forcing.withdrawal_m3s[case.names.index("FURNAS"), 0] == pytest.approx(3.15)
    assert station(case, "G.B. MUNHOZ").tailwater.level_at(1073.23, 606.75) == pytest.approx(607.11, abs=0.012)
    assert solteira.storage_at(solteira.dead_level_m) == pytest.approx(15563.63, abs=0.01)
    tucurui = station(case, "TUCURUI")
    assert [group.count for group in tucurui.groups] == [2, 11, 10] and tucurui.capacity_mw == pytest.approx(7795)
    first = cascade.load_case(
        imported[0] / "case.toml", horizon={"start": "1931-01-01", "end": "1931-01-31", "step": "month"}
    )
    number = first.names.index("FURNAS")
    assert (first.natural_m3s[number, 0], first.inflow_m3s[number, 0]) == (1476, 996)


def test_dated_overrides(case):
    camargos, jirau = station(case, "CAMARGOS"), case.names.index("JIRAU")
    highest_hm3 = camargos.storage_at(case.bounds.max_level_m[case.names.index("CAMARGOS")])
    assert (highest_hm3[3:7] - 120) / 672 == pytest.approx([0.717, 0.792, 0.911, 1], abs=1e-4)  # 1 January to 1 April
    assert case.forcing.forebay_m[jirau, :4] == pytest.approx([82.71, 84.43, 87.73, 89.19])
    assert case.bounds.min_outflow_m3s[case.names.index("JUPIA"), 0] == 3300
    assert not case.bounds.max_output_mw[case.names.index("JURUENA")].any()


def test_printed_productivities(imported, case):
    printed = pd.read_csv(shared("data/newave/printed/productivity.csv")).set_index("plant_code")["productivity_newave"]
    plants = pd.read_csv(imported[0] / "plants.csv").set_index("code")
    assert len(plants) == 155 and plants["productivity_mw_per_m3s"].values == pytest.approx(
        printed[plants.index].values, abs=1.01e-4
    )
    for name, tailwater_m in (("FURNAS", 672.2), ("ITAIPU", 104.5), ("JIRAU", 70.76)):  # from the case's own keys
        own, number = station(case, name), case.names.index(name)
        level_m = case.forcing.forebay_m[number, 0]
        if curve := own.storage_curve:
            level_m = np.interp(
                np.linspace(*own.storage_at([own.dead_level_m, own.normal_level_m]), 999), curve.y, curve.x
            ).mean()
        expected = plants.set_index("station")["productivity_mw_per_m3s"][name]
        assert own.power_coefficient / 1000 * (level_m - tailwater_m - own.head_loss_m) == pytest.approx(
            expected, abs=6e-4
        )


def test_printed_tailwaters(case):
    rows = pd.read_csv(shared("data/newave/printed/tailwater.csv"))
    ours = [
        station(case, row.name).tailwater.level_at(row.turbine_m3s + row.spill_m3s, row.downstream_level_m)
        for row in rows.itertuples()
    ]
    assert len(ours) == 360 and ours == pytest.approx(rows["tailwater_newave_m"].values, abs=0.015)


def test_what_is_not_represented_is_named(imported):
    listed = (imported[0] / "not-represented.md").read_text(encoding="utf-8")
    assert listed.split("\n\n")[1].strip() in imported[1]
    for pattern in (
        "diversion built in.*NILO PECANHA, JORDAO",
        "filling.*JURUENA",
        "TURBMINT.*MARIMBONDO",
        "FICT.MAUA",
    ):
        assert re.search(pattern, listed)


@pytest.mark.slow
@pytest.mark.parametrize("year", [1942, 2014])
def test_the_whole_country_is_planned_in_years_when_reaches_run_dry(imported, year):
    horizon = {"start": f"{year}-10-01", "end": f"{year + 1}-09-30", "step": "month"}
    result = cascade.optimize_levels(cascade.load_case(imported[0] / "case.toml", horizon=horizon))
    assert result.attrs["converged"] and set(cascade.table_of(result, "missed")["limit"]) == {
        "least outflow",
        "withdrawal",
    }


def test_one_plant_and_those_above_it_in_another_year(tmp_path, case):
    text = cascade.import_newave(shared("data/newave/deck"), tmp_path, year=1983, plant="Funil Grande")
    part = cascade.load_case(tmp_path / "case.toml")
    assert part.names == ["CAMARGOS", "ITUTINGA", "FUNIL-GRANDE"] and str(part.horizon.start) == "1983-10-01"
    assert (part.bounds.max_level_m[0] == case.bounds.max_level_m[case.names.index("CAMARGOS")]).all()
    assert "not in the case, so the tailwater is that for one level of it: FUNIL-GRANDE" in text
    with pytest.raises(cascade.InputError, match=r"already has its own case\.toml"):
        cascade.import_newave(shared("data/newave/deck"), tmp_path, plant=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"year": 2023}, "of 1931 to 2022, not 2023"), ({"plant": "Furnaz"}, 'did you mean "FURNAS"')],
)
def test_wrong_options(tmp_path, options, message):
    with pytest.raises(cascade.InputError, match=message):
        cascade.import_newave(shared("data/newave/deck"), tmp_path / "out", **options)


NEEDED = ["dger.dat", "confhd.dat", "hidr.dat", "vazoes.dat", "modif.dat", "exph.dat", "dsvagua.dat", "polinjus.csv"]


@pytest.mark.parametrize("damage", ["missing", "empty", "a tenth", "half", "other text", "other bytes"])
@pytest.mark.parametrize("name", NEEDED)
def test_a_damaged_file_is_named_and_nothing_is_written(deck, tmp_path, name, damage):
    data = (deck / name).read_bytes()
    if name == "dger.dat" and damage == "half":
        data = data[: len(data) // 2]  # older decks end early, so a late cut cannot be told
    contents = {
        "empty": b"",
        "a tenth": data[: len(data) // 10],
        "half": data[: len(data) // 2],
        "other text": b"some other file\n" * 9,
        "other bytes": np.random.default_rng(0).bytes(len(data)),
    }
    (deck / name).unlink() if damage == "missing" else (deck / name).write_bytes(contents[damage])
    with pytest.raises(cascade.InputError, match=name):
        cascade.import_newave(deck, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_other_forms_of_the_same_deck_give_the_same_case(deck, tmp_path, imported):
    """Capital names, Windows line ends, Latin-1, a renamed file, 600 gauges, and 600 records in double precision."""
    records = np.frombuffer((deck / "hidr.dat").read_bytes(), np.uint8).reshape(320, 792)
    wide = np.hstack(
        [records[:, :64], records[:, 64:104].copy().view("<f4").astype("<f8").view(np.uint8), records[:, 104:]]
    )
    (deck / "hidr.dat").write_bytes(wide.tobytes() + bytes(280 * 832))
    flows = np.frombuffer((deck / "vazoes.dat").read_bytes(), "<i4").reshape(-1, 320)
    (deck / "vazoes.dat").write_bytes(np.pad(flows, ((0, 12), (0, 280))).tobytes())
    edit(deck / "dger.dat", b"1931   0", b"1931   1")
    edit(deck / "arquivos.dat", b"modif.dat", b"modif.d23")
    (deck / "modif.dat").rename(deck / "modif.d23")
    for path in list(deck.iterdir()):
        if path.name not in ("hidr.dat", "vazoes.dat", "postos.dat"):
            path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode("latin-1", "replace"))
        path.rename(deck / path.name.upper())
    cascade.import_newave(deck, tmp_path / "out")
    for path in imported[0].iterdir():
        assert (tmp_path / "out" / path.name).read_bytes() == path.read_bytes(), path.name


def test_a_limit_beyond_the_storage_is_named(deck, tmp_path):
    edit(deck / "modif.dat", b" VAZMIN         34\n", b" VMAXT 11 2023 120 '%'\n")
    assert "CAMARGOS (VMAXT)" in cascade.import_newave(deck, tmp_path / "out", plant="camargos")


def test_an_older_deck_and_further_modifications(deck, tmp_path):
    (deck / "indices.csv").unlink()
    (deck / "polinjus.csv").unlink()
    more = b" VOLMAX 50 '%'\n POTEF 30 1\n PRODESP 0.009\n VAZMAXT 1 2024 500\n VMAXT 1 POS 9 '%'\n CDESVIO 2 80\n"
    edit(deck / "modif.dat", b" VAZMIN         34\n", more)
    edit(deck / "dger.dat", b"REST. DEFL. MAXIMA", b"ANOTHER SWITCH....")  # Older decks do not have this switch.
    text = cascade.import_newave(deck, tmp_path / "out", plant="camargos")
    case = cascade.load_case(tmp_path / "out/case.toml")
    own = case.stations[0]
    assert (own.live_storage_hm3, own.capacity_mw, own.power_coefficient) == pytest.approx((336, 60, 9), abs=0.01)
    assert case.bounds.max_outflow_m3s[0, 2:4].tolist() == [np.inf, 500] and "CAMARGOS (CDESVIO)" in text
    assert own.tailwater.level_at(100, 0) == pytest.approx(885.7, abs=0.6)  # the register's mean tailwater


def small_case(tmp_path, name, *edits):
    """Import a synthetic deck of two plants, ALTO above BAIXO, after changing some of its values."""
    folder = shutil.copytree(shared(f"faults/open/edges/{name}/deck"), tmp_path / "deck", copy_function=shutil.copyfile)
    for file, old, new in edits:
        edit(folder / file, old, new)
    text = cascade.import_newave(folder, tmp_path / "out")
    return cascade.load_case(tmp_path / "out/case.toml"), text


def test_a_reservoir_regulates_only_once_it_is_filled(tmp_path):
    case, text = small_case(tmp_path, "unbuilt-reservoir", ("exph.dat", b"10/2027       3", b" 1/2024       2"))
    result = cascade.solve(case).sel(station="ALTO")
    assert result["outflow"].values[:2] == pytest.approx(250) and result["outflow"].values[2] < 200
    assert "regulates nothing until its filling ends" in text


def test_a_reservoir_that_is_never_built_passes_its_inflow(tmp_path):
    energy_mwh = cascade.solve(small_case(tmp_path, "unbuilt-reservoir")[0]).attrs["energy_mwh"]
    assert energy_mwh == pytest.approx(24 * (90 * 40 + 275 * 7.02))


@pytest.mark.parametrize("mw", [b"      ", b"   0.0", b"  20.0"])
def test_new_units_are_read_by_their_columns(tmp_path, mw):
    later = ("exph.dat", b"3/2024          2", b"7/2024 " + mw + b"   2")
    case, _ = small_case(tmp_path, "exph-power-column", later)
    assert case.bounds.max_output_mw[1].tolist() == [0] * 2 + [20] * 4 + [np.inf] * 6


@pytest.mark.parametrize("switch", [0, 1])
def test_the_switch_for_greatest_outflows(tmp_path, switch):
    case, text = small_case(
        tmp_path, "vazmaxt-switched-off", ("dger.dat", b"MAXIMA      0", b"MAXIMA      %d" % switch)
    )
    assert (case.bounds.max_outflow_m3s.min(), "switches them off" in text) == [(np.inf, True), (40, False)][switch]


def test_a_storage_out_of_reach_is_approached_as_fast_as_possible(tmp_path):
    case, _ = small_case(tmp_path, "vmint-no-plan", ("modif.dat", b"80.000", b"99.000"))
    result = cascade.solve(case)
    assert result["outflow"].values[0, 0] == pytest.approx(0, abs=1e-3)
    assert set(cascade.table_of(result, "missed")["reason"]) == {"least storage (VMINT)"}


@pytest.mark.slow
def test_a_deck_whose_least_storage_cannot_be_reached_has_a_plan(tmp_path):
    cascade.import_newave(shared("data/newave/deck-2018"), tmp_path, year=1961, plant="P. CAVALO")
    result = cascade.solve(cascade.load_case(tmp_path / "case.toml"))
    assert result.attrs["converged"] and "least storage (VMINT)" in set(cascade.table_of(result, "missed")["reason"])
