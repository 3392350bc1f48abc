"""Tables give the same numbers however they were saved, or a message that says why not."""

import numpy as np
import pytest

from segy_files import saved
from wemva.core.axes import Axis
from wemva.core.errors import InputError, WemvaWarning
from wemva.io.placed.horizons import read_horizons, read_reflectors
from wemva.io.sections.files import read_model
from wemva.io.wells.files import read_wells

pytestmark = pytest.mark.filterwarnings("error")
HORIZONS = [[1, 0, 0.4], [1, 1500, 0.45], [2, 0, 1.25], [2, 1500, 1.3]]
PLAIN = "horizon,x_m,t0_s\n1,0,0.4\n1,1500,0.45\n2,0,1.25\n2,1500,1.3\n"
SAVED = {
    "plain": PLAIN,
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "tabs and capitals": PLAIN.replace(",", "\t").upper(),
    "blanks under a comment": "# " + PLAIN.replace(",", "   "),
    "title": "sep=,\r\nPicks, x, time\r\n,,\r\n" + PLAIN.replace("\n", ",\r\n\r\n"),
    "comments": "# x t0\n" + PLAIN.replace("2,0,1.25", "# base\n2,0,1.25  # weak"),
    "joined": PLAIN.replace("2,0,", "horizon,x_m,t0_s\n2,0,"),
    "names and quotes": 'TWT [ms],"Horizon name",X (km)\n400,"Top, é",0\n450,"TOP, é","1,5"\n'
    '"1,250",Base,0\n"1,300",Base,"1,5"',
    "cell units": 'horizon,x,"Time\n(ms)"\n1,0 km,4.000e2\n1,1.5km,450 ms\n2,0,1250\n2,1.5,1300',
    "wide": "X (m);Top (ms);Base (s)\n0;400;1,250\n1.500;450;1,3",
    "wide with gaps": "x,y,a,b\nm,m,s,s\n0,7,0.4,1.25\n9,7,,#N/A\n1 500,7,0.45,1.3",
}


@pytest.mark.parametrize("form", SAVED)
def test_horizons_are_the_same_in_every_form(tmp_path, form):
    np.testing.assert_allclose(read_horizons(saved(tmp_path, SAVED[form].encode())), HORIZONS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_horizons_are_the_same_in_every_encoding(tmp_path, encoding):
    path = saved(tmp_path, SAVED["names and quotes"].encode(encoding))
    np.testing.assert_allclose(read_horizons(path), HORIZONS)


def test_times_without_a_unit_are_settled_by_their_size(tmp_path):
    assert read_horizons(saved(tmp_path, b"x,t0\n0,0.4"))[0, 2] == 0.4
    with pytest.warns(WemvaWarning, match="taken as ms"):
        assert read_horizons(saved(tmp_path, b"x,t0\n0,400"))[0, 2] == 0.4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,t0\n0,4\n9,25", "line 3: '25' .* seconds or milliseconds"),
        ("x,t0_s\n0,400", "line 2: '400' .* unit in the header"),
        ("x,t0_s\n\n0,O.4", "line 3: 'O.4' .* not a number"),
        ("x,t0_s\n0,0,4", "line 2 has 3 values .* decimal comma"),
        ("x;t0_ms\n1.500;400", "line 2: '1.500' .* may mean 1.5 or 1500"),
        ("x (miles),t0_s\n0,1", "'miles'; expected x in m or km or ft"),
        ("pick,x,t0_s\n1,0,1\n2,0,2", "line 3: .* column named horizon"),
        ("horizon,x,t0_s\na,0,1\na,0,2", "line 3: .* second value"),
        ("horizon,x,t0_s\na,0,1\n,9,2", "line 3: .* empty"),
        ("horizon,x,t0_s,twt_ms\na,0,1,1000", "one column for t0"),
        ("x,t0_s\n0,1\n#DIV/0!,2", "line 3: '#DIV/0!'"),
        ("x,t0_s\n0,400 ms", "both s and ms"),
        ("horizon,x,t0_s\n", "rows of numbers"),
    ],
)
def test_doubtful_table_is_refused_with_its_line_and_value(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"picks\.csv: .*{cause}"):
        read_horizons(saved(tmp_path, text.encode(), "picks.csv"))


def test_row_of_totals_is_not_a_horizon(tmp_path):
    with pytest.warns(WemvaWarning, match="left out line 6"):
        table = read_horizons(saved(tmp_path, (PLAIN + "Total,3000,3.4").encode()))
    np.testing.assert_allclose(table, HORIZONS)


def test_wells_are_converted_to_metres_and_null_readings_left_out(tmp_path):
    text = b"Well,Vp (ft/s),TVD (ft),X (km)\nA,10000,1000,2.5\nA,-999.25,1010,2.5"
    with pytest.warns(WemvaWarning, match="left out 1 rows .* line 3"):
        np.testing.assert_allclose(read_wells(saved(tmp_path, text)), [[2500, 304.8, 3048]])


def test_table_without_a_header_has_the_documented_columns(tmp_path):
    with pytest.warns(WemvaWarning, match="reflector,x_m,depth_m"):
        table = read_reflectors(saved(tmp_path, b"7 0 500\n7 100 520"))
    np.testing.assert_array_equal(table, [[7, 0, 500], [7, 100, 520]])


def test_regular_profile_keeps_its_depths(tmp_path):
    text = "Velocity (km/s);Depth (m)\n1,500;10\n1,600;17,62\n1,700;25,24".encode("utf-16")
    model = read_model(saved(tmp_path, text))
    assert (model.z, model.x.count) == (Axis(10, 7.62, 3), 1)
    np.testing.assert_allclose(model.velocity[:, 0], [1500, 1600, 1700])


def test_sparse_profile_is_linear_between_its_rows_and_jumps_at_a_repeated_depth(tmp_path):
    with pytest.warns(WemvaWarning, match="step of 10 m"):
        model = read_model(saved(tmp_path, b"z,v\n0,1500\n200,1500\n200,2000\n1200,3000"))
    np.testing.assert_allclose(
        model.velocity[[0, 19, 20, 70, 120], 0], [1500, 1500, 2000, 2500, 3000]
    )
