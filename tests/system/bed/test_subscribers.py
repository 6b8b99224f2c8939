import json

import pytest

from sslab.config.csvfile import load_csv
from sslab.errors import UsageError
from tests.support.lab import sslab

K = "000102030405060708090a0b0c0d0e0f"
CSV = f"""name,number,imsi,password,algorithm,k
csv-a,+15550201,001010000000201,pä ss,xor,{K}
csv-b,+15550202,001010000000202,,,
"""


def test_add_import_list_and_remove(lab, tmp_path):
    def subscribers(*arguments):
        return sslab("subscribers", *arguments, "--lab", lab["control"], cwd=tmp_path)

    def listed():
        rows = json.loads(subscribers("list", "--json").stdout)
        return {row["name"]: row["sip_auth"] for row in rows if row["name"].startswith("csv-")}

    (tmp_path / "team.csv").write_text(CSV)
    assert (
        subscribers(
            "add", "csv-b", "--number", "+15550202", "--imsi", "001010000000202", "--sip-auth", "giba"
        ).returncode
        == 0
    )
    clash = subscribers("import", "team.csv")
    assert (clash.returncode, "csv-b already" in clash.stderr, listed()) == (2, True, {"csv-b": "giba"})
    assert subscribers("import", "team.csv", "--replace").returncode == 0
    assert listed() == {"csv-a": "aka", "csv-b": "aka"}
    assert subscribers("remove", "csv-a", "csv-b").returncode == 0
    assert listed() == {}


def test_a_bad_option_is_named():
    done = sslab("subscribers", "add", "x", "--number", "555", "--imsi", "001010000000202")
    assert (done.returncode, done.stderr.startswith("sslab: number: write +")) == (2, True)


@pytest.mark.parametrize(
    "saved",
    [
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace(",", ";").replace("\n", ";\r\n").encode(),
        f"Our team\n\n{CSV},,,\n".encode(),
        CSV.replace("name,number,imsi", "Name, MSISDN, IMSI").replace("+", "").encode(),
    ],
)
def test_a_file_as_a_spreadsheet_saves_it(tmp_path, saved):
    (tmp_path / "team.csv").write_bytes(saved)
    a, b = load_csv(tmp_path / "team.csv").subscribers
    assert (a.number, a.imsi, a.password, a.sim.k.hex()) == ("+15550201", "001010000000201", "pä ss", K)
    assert (b.name, b.password, b.sim) == ("csv-b", None, None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("001010000000202", "1010000000202", "line 3: imsi: .*leading zeros"),
        ("001010000000202", "1.0100000002E+12", "line 3: .*imsi"),
        ("+15550202", "15550202", "line 3: .*number: write \\+"),
        ("+15550202", "+15550201", "line 3: .*line 2 has the same"),
        ("password", "pasword", "line 1: .*did you mean password"),
        ("pä ss", "a,b", "line 2: a cell is under no heading"),
        ("pä ss", '"open', "check the quotes"),
        ("imsi", "sim", "no row of headings"),
    ],
)
def test_a_bad_file_names_the_line_and_the_mend(tmp_path, old, new, message):
    (tmp_path / "team.csv").write_text(CSV.replace(old, new))
    with pytest.raises(UsageError, match=message) as caught:
        load_csv(tmp_path / "team.csv")
    assert K not in str(caught.value)
