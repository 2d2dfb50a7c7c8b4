"""Every record in ``records/`` holds, and ``kept_records.py`` keeps only what it has checked."""

import gzip
import shutil

import kept_records
import pytest
from kept_records import MOST_CERTIFICATE_BYTES, listed, load_instance

import shopbound as sb
from shopbound.data.catalogue import taillard_seeds
from shopbound.data.records import RECORDS, read_single_records, single_records
from shopbound.data.schedule_files import schedule_csv
from shopbound.instance import fingerprint
from shopbound.result import BestKnown


def test_each_record_passes_the_listed_figure_and_is_in_the_readme():
    for name, record in single_records().items():
        lower, upper = listed(name)
        if record.value:
            assert (lower or 0) <= record.value < upper
        if record.bound:
            assert lower < (record.certified_bound or record.bound) <= record.bound <= (record.value or upper)
    readme = (RECORDS / "README.md").read_text(encoding="utf-8")
    assert kept_records.with_tables(readme, list(single_records().values())) == readme


@pytest.mark.slow
@pytest.mark.parametrize("name", single_records())
def test_each_record_holds(request, name):
    if name not in taillard_seeds():  # those are generated
        request.getfixturevalue("public")
    record = single_records()[name]
    shop = load_instance(name)
    assert fingerprint(shop).startswith(record.fingerprint)
    if record.value:
        assert sb.verify(shop, RECORDS / f"{name}.csv") == record.value
    if record.certified_bound:
        certificate = RECORDS / f"{name}.cert.gz"
        assert certificate.stat().st_size < MOST_CERTIFICATE_BYTES
        assert sb.verify(shop, certificate=certificate, workers=1) == record.certified_bound


class Folders:
    """Finds and records for ta01, whose optimum is 1231, as if 900 and 2000 were listed."""

    def __init__(self, root):
        self.shop = sb.load("ta01")
        self.finds = root / "finds"
        self.kept = root / "records"
        self.finds.mkdir()
        self.kept.mkdir()
        shutil.copy(RECORDS / "README.md", self.kept)

    def add_schedule(self, rule, claim=None):
        result = sb.solve(self.shop, rule)
        (self.finds / f"ta01.{claim or result.value}.csv").write_text(schedule_csv(self.shop, result.schedule, {}))
        return result.value

    def add_certificate(self):
        bound = sb.solve(self.shop, "spt", certificate=self.finds / "new.gz").certified_bound
        return (self.finds / "new.gz").rename(self.finds / f"ta01.{bound}.cert.gz"), bound

    def collect(self):
        faults = kept_records.collect(self.finds, self.kept, workers=1)
        return read_single_records(kept_records.table_in(self.kept)).get("ta01"), faults


@pytest.fixture
def folders(monkeypatch, tmp_path):
    monkeypatch.setattr(kept_records, "listed", lambda _: BestKnown(900, 2000))
    return Folders(tmp_path)


def test_the_best_finds_are_kept_and_never_made_worse(folders):
    values = {rule: folders.add_schedule(rule) for rule in ("spt", "mwkr")}
    _, bound = folders.add_certificate()
    record, faults = folders.collect()
    assert record[2:] == (min(values.values()), bound, bound) and not faults
    assert sb.verify("ta01", folders.kept / "ta01.csv") == record.value < max(values.values())
    assert sb.verify("ta01", certificate=folders.kept / "ta01.cert.gz", workers=1) == bound
    assert f"| ta01 | 900 | {bound} | {record.value} | `ta01.cert.gz` |" in (folders.kept / "README.md").read_text()

    before = {path: path.read_bytes() for path in folders.kept.rglob("*.*")}
    folders.add_schedule(max(values, key=values.get), claim=1240)
    assert folders.collect() == (record, [])
    assert {path: path.read_bytes() for path in folders.kept.rglob("*.*")} == before


def test_a_false_find_is_refused_and_the_others_are_kept(folders):
    value = folders.add_schedule("spt")
    (folders.finds / "ta01.1231.csv").write_text("job,operation,machine,start,end\n")
    certificate, bound = folders.add_certificate()
    raised = gzip.decompress(certificate.read_bytes()).replace(b'"bound": %d' % bound, b'"bound": 1230')
    (folders.finds / "ta01.1230.cert.gz").write_bytes(gzip.compress(raised))
    (folders.finds / "ta01.1229.cert.gz").write_bytes(certificate.read_bytes()[:40])
    record, faults = folders.collect()
    assert record[2:] == (value, bound, bound) and len(faults) == 3


def test_a_find_that_contradicts_the_list_is_refused(folders, monkeypatch):
    monkeypatch.setattr(kept_records, "listed", lambda _: BestKnown(900, 901))
    folders.add_certificate()
    record, faults = folders.collect()
    assert record is None and "is above the value 901" in faults[0]


def test_a_large_certificate_leaves_its_bound_and_its_command(folders, monkeypatch):
    monkeypatch.setattr(kept_records, "MOST_CERTIFICATE_BYTES", 50)
    _, bound = folders.add_certificate()
    record, _ = folders.collect()
    assert record[2:] == (None, bound, None) and not (folders.kept / "ta01.cert.gz").exists()
    assert f"`shopbound bound ta01 --prove {bound} " in (folders.kept / "README.md").read_text()
