"""A saved report in Chromium, at a phone's width."""

import html
import json
import re
import shutil
import subprocess

from outlive.reports import document
from tests.reports.pages import page_of
from tests.support.shared import unavailable
from tests.support.simulated import denmark, run_lee_carter

HOSTILE = "</title><img src=leak><script>document.title='ran'</script>$x$" + "w" * 60

# The report may run no script, so a page around it does the measuring.
PROBE = """<iframe src="report.html" style="width: 360px; border: 0" onload="
  const page = this.contentDocument, root = page.documentElement;
  document.querySelector('pre').textContent = JSON.stringify({
    overflow: root.scrollWidth - root.clientWidth,
    scripts: page.scripts.length,
    sources: [...page.querySelectorAll('[src], [href]')].map(e => (e.src || e.href).slice(0, 5)),
    drawn: [...page.images].filter(image => image.naturalWidth && image.alt).length,
    text: page.body.innerText,
  })"></iframe><pre></pre>"""


def test_a_page_fits_a_phone_asks_for_nothing_and_keeps_a_hostile_name_as_text(tmp_path):
    chromium = shutil.which("chromium") or unavailable("Chromium is not installed")
    populations = {HOSTILE: denmark()["male"].select((60, 89), (1974, 2012))}
    page = page_of(run_lee_carter(populations, paths=20, horizon=5), populations)
    (tmp_path / "report.html").write_text(document.html(page), encoding="utf-8")
    (tmp_path / "probe.html").write_text(PROBE)
    options = ["--headless", "--no-sandbox", "--allow-file-access-from-files", "--dump-dom"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/profile"]
    command = [chromium, *options, (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<pre>(.*)</pre>", dom, re.DOTALL)[1]))
    assert (seen["overflow"], seen["scripts"], set(seen["sources"])) == (0, 0, {"data:"})
    assert seen["drawn"] == len(page.charts)
    assert f"For {HOSTILE}, life expectancy" in seen["text"]
