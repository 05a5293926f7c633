"""Files that R wrote, against what R shows of them."""

import os
import shutil
import subprocess
import sys
import time
import warnings

import pytest

import wcrc
from reading import columns, warnings_of
from support import require
from wcrc.errors import InputError
from wcrc.io.read import read_source

SCRIPT = r"""
one <- function(name, column, ...) {
  frame <- data.frame(n = seq_len(NROW(column)))
  frame$x <- column
  saveRDS(frame, paste0(name, ".rds"), ...)
}
timed <- function(name, column) {
  one(name, column)
  writeLines(sub(" 00:00:00", "", format(column, "%Y-%m-%d %H:%M:%S")), paste0(name, ".txt"))
}
moments <- c("1950-01-01 00:00:00", "1600-02-29 00:00:00", "2021-03-28 03:30:00",
             "2021-10-31 00:00:01", "2100-07-01 00:00:00", "9999-12-31 00:00:00", NA)
timed("local", as.POSIXct(moments))
timed("midnight", as.POSIXct("1950-01-01"))
timed("zoned", as.POSIXct(moments, tz = "Pacific/Auckland"))
timed("integer", .POSIXct(c(1L, NA, 1600000000L), "America/New_York"))
timed("strptime", strptime(moments, "%Y-%m-%d %H:%M:%S"))
overflowing <- as.POSIXlt("2020-01-31", tz = "UTC"); overflowing$mday <- 61L
one("overflowing", overflowing)
one("days", structure(c(-135081.5, Inf, NA), class = "Date"))
one("compact", structure(1:3, class = c("IDate", "Date")))
one("hms", structure(c(45296, NA), units = "secs", class = c("hms", "difftime")))
one("yearmon", structure(c(1960 + 1 / 12, NA), class = "yearmon"))
one("addNA", addNA(factor(c("b", NA, "a"))))
one("ordered", factor(c("old", "young"), c("young", "middle", "old"), ordered = TRUE))
one("scaled", scale(c(1, 2, 3)))
one("matrix", cbind(p = 1:2, q = 3:4))
one("nested", data.frame(p = 1:2, q = c("u", NA)))
one("listed", list(c("Ann", NA, "Bo"), NULL, as.Date("1960-01-31")))
one("deferred", as.character(c(1.5, NA, 1960)))
one("sorted", sort(c(3, 1, 2)))
one("raw", as.raw(c(1, 255)))
one("labelled", structure(c("m", "u", "f"), labels = c(Male = "m"), na_values = "u",
                          class = c("haven_labelled_spss", "haven_labelled")))
one("ranged", structure(c(1L, 98L, NA), labels = c(Yes = 1L), na_range = c(97, Inf),
                        class = c("haven_labelled_spss", "haven_labelled")))
setClass("Period", contains = "numeric", representation(day = "numeric"))
one("period", new("Period", c(0, 0), day = c(1, 2)))
one("functions", list(sum, mean))
marked <- "\x8aimek M\xfcller"; Encoding(marked) <- "latin1"
one("marked", marked)
one("unmarked", c("M\xfcller", "Fran\xe7ois"), version = 2)
one("czech", "Dvo\xf8\xe1k", version = 2)
one("unicode", factor("Dvo\u0159\u00e1k"))

x <- data.frame(name = c("Zo\u00eb d'Or?", "", NA), ok = c(TRUE, NA, FALSE), n = c(0.1, NA, -3),
                born = as.Date(c("1960-01-31", NA, "1899-02-03")))
for (kind in c("gzip", "bzip2", "xz")) saveRDS(x, paste0("form-", kind, ".rds"), compress = kind)
saveRDS(x, "form-ascii.rds", ascii = TRUE)
saveRDS(x, "form-hexadecimal.rds", ascii = NA)
saveRDS(list(only = x, n = 1), "form-list.rds", version = 2, compress = FALSE)
writeBin(serialize(x, NULL, xdr = FALSE), "form-native.rds")
compiled <- compiler::cmpfun(function(a, ...) { for (i in a) if (i) print(function() i + 1); a })
model <- glm(n ~ 1, data = x); bytes <- as.raw(1:3); base <- paste; long <- 1:2e9
place <- new.env(); place$self <- place; pointer <- new("externalptr"); z <- 1i
for (i in 1:1500) assign(paste0("v", i), i)
save(list = c("compiled", "model", "bytes", "base", "long", "place", "pointer", "z",
              paste0("v", 1:1500), "x"), file = "form-workspace.RData")
save(compiled, bytes, x, file = "form-ascii.rda", ascii = TRUE)
save(x, file = ".RData")
write.csv(data.frame(name = c(NA, "NA", "Li", 'a",NA,b'), street = c("Main St, ", "", NA, "x")),
          "comma.csv", row.names = FALSE)
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    require(shutil.which("Rscript"), "R is not installed")
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text(SCRIPT)
    environment = os.environ | {"TZ": "Europe/Amsterdam"}
    subprocess.run(["Rscript", "write.R"], cwd=folder, env=environment, check=True)
    return folder


@pytest.fixture
def zone(monkeypatch):
    if sys.platform == "win32":
        pytest.skip("a process can't change its zone on Windows")

    def change(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield change
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize("name", ["local", "midnight", "zoned", "integer", "strptime"])
def test_times_are_what_r_prints(saved, zone, name):
    zone("Europe/Amsterdam")
    printed = [None if t == "NA" else t for t in (saved / f"{name}.txt").read_text().splitlines()]
    assert columns(saved / f"{name}.rds")["x"] == printed


def test_times_without_a_zone_are_named_where_the_machine_may_matter(saved, zone):
    zone("Europe/Amsterdam")
    assert not warnings_of(saved / "midnight.rds")
    zone("UTC")
    assert "'x' has times without a zone" in warnings_of(saved / "midnight.rds")
    assert not warnings_of(saved / "zoned.rds")


EXPECTED = {
    "overflowing": {"x": ["2020-03-01"]},
    "days": {"x": ["1600-02-28", None, None]},
    "compact": {"x": ["1970-01-02", "1970-01-03", "1970-01-04"]},
    "hms": {"x": ["12:34:56", None]},
    "yearmon": {"x": ["1960-02", None]},
    "addNA": {"x": ["b", None, "a"]},
    "scaled": {"x": ["-1", "0", "1"]},
    "matrix": {"x.p": ["1", "2"], "x.q": ["3", "4"]},
    "nested": {"x.p": ["1", "2"], "x.q": ["u", None]},
    "listed": {"x": ["Ann; Bo", None, "1960-01-31"]},
    "deferred": {"x": ["1.5", None, "1960"]},
    "sorted": {"x": ["1", "2", "3"]},
    "raw": {"x": ["01", "ff"]},
    "labelled": {"x": ["Male", None, "f"]},
    "ranged": {"x": ["Yes", None, None]},
    "marked": {"x": ["Šimek Müller"]},
    "unmarked": {"x": ["Müller", "François"]},
}


@pytest.mark.parametrize("name", EXPECTED)
def test_columns_of_each_class(saved, name):
    read = columns(saved / f"{name}.rds")
    del read["n"]
    assert read == EXPECTED[name]


@pytest.mark.parametrize("name", ["period", "functions"])
def test_a_column_that_only_r_can_read_is_named(saved, name):
    assert columns(saved / f"{name}.rds") == {"n": ["1", "2"]}
    assert "column 'x' was left out" in warnings_of(saved / f"{name}.rds")


def test_the_option_serves_only_text_without_an_encoding(saved):
    for name in ("czech", "unicode"):
        assert columns(saved / f"{name}.rds", encoding="cp1250")["x"] == ["Dvořák"]
    assert columns(saved / "marked.rds", encoding="cp1251")["x"] == ["Šimek Müller"]
    assert "it was read as cp1252" in warnings_of(saved / "unmarked.rds")


def test_a_factor_keeps_the_order_of_its_levels(saved):
    assert read_source(saved / "ordered.rds").levels == {"x": ("young", "middle", "old")}


def test_every_form_of_saving_and_any_company_in_a_workspace(saved):
    expected = {
        "name": ["Zoë d'Or?", None, None],
        "ok": ["TRUE", None, "FALSE"],
        "n": ["0.1", None, "-3"],
        "born": ["1960-01-31", None, "1899-02-03"],
    }
    assert [columns(path) for path in saved.glob("form-*")] == [expected] * 9
    assert columns(saved / ".RData") == expected


def test_a_file_that_is_cut_short_anywhere_is_refused(saved, tmp_path):
    content = (saved / "form-list.rds").read_bytes()
    for size in range(0, len(content), 7):
        (tmp_path / "cut.rds").write_bytes(content[:size])
        with pytest.raises(InputError, match="damaged"):
            columns(tmp_path / "cut.rds")


def test_bare_na_is_missing_beside_a_value_that_ends_in_a_comma(saved):
    assert columns(saved / "comma.csv") == {
        "name": [None, "NA", "Li", 'a",NA,b'],
        "street": ["Main St,", None, None, "x"],
    }


def test_reading_on_threads_leaves_the_warning_filters_alone(saved, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")
    before = list(warnings.filters)
    for _ in range(5):
        wcrc.read_lists(dict(enumerate(saved.glob("form-*.rds"))))
    assert warnings.filters == before
