import re


def test_the_demo_writes_a_page_that_needs_no_other_file(cli, tmp_path):
    result = cli("demo", "--out", tmp_path, "--json", "--workers", 1)
    assert result.code == 0 and result.records == [{"report": str(tmp_path / "report.html")}]
    page = (tmp_path / "report.html").read_text("utf-8")
    sources = re.findall(r'(?:src|href)="(.{5})', page)
    assert len(sources) > 10 and set(sources) == {"data:"}
    assert all(text in page for text in ("A frame", "Finding the center", "Closing the loop", "1 of 1"))
    assert (tmp_path / "frame/frame.png").is_file()
