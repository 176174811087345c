"""The page in Chromium."""

import base64
import io
import shutil

import pytest
import report_studies as studies

from peanopt._charts.chart import STYLES
from peanopt._report import write_report

# Labels that overlap, or leave the screen, with every fold open.
FAULTS = """
document.querySelectorAll("details").forEach(fold => fold.open = true);
const faults = [], width = document.documentElement.clientWidth;
if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
for (const axis of document.querySelectorAll(".x, .y")) {
  let last = null;
  for (const label of axis.querySelectorAll("span")) {
    const box = label.getBoundingClientRect();
    if (box.left < 0 || box.right > width) faults.push(`${label.textContent} is off the screen`);
    if (last && !axis.matches(".slanted") && box.left < last.right && box.bottom > last.top + 3)
      faults.push(`${label.textContent} overlaps its neighbour`);
    last = box;
  }
}
return faults;
"""


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver", reason="Selenium is not installed")
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("no browser: apt-get install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary  # With both paths given, Selenium downloads nothing.
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        "--headless=new",
        "--no-sandbox",  # Containers cannot have one.
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def show(browser, tmp_path):
    def opened(result, width=1100, scheme="light", title="Title"):
        write_report(result, tmp_path / "report.html", title)
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    return opened


@pytest.mark.parametrize("name", studies.STUDIES)
def test_any_study_fits_a_phone_and_loads_nothing(show, name):
    browser = show(studies.STUDIES[name](), width=360)
    assert browser.execute_script(FAULTS) == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []  # It would name a bad path, or a blocked request.


def test_names_stay_text(show):
    title = "</title><script>document.title='x'</script>"
    browser = show(studies.hostile(), title=title)
    assert browser.title == browser.find_element("tag name", "h1").text == title
    assert browser.find_elements("css selector", "script, img") == []
    cells = [cell.text for cell in browser.find_elements("css selector", "#best-point td")]
    assert set(studies.NAMES[:4]) <= set(cells)


@pytest.mark.parametrize("name", ["named", "named_front", "hostile_results"])
def test_units_limits_and_info_stay_text(show, name):
    browser = show(studies.STUDIES[name]())
    assert browser.find_elements("css selector", "script, img, figure :is(.up, .across) b") == []
    assert "<img src=x>" in browser.find_element("tag name", "main").text


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_best_trial_is_painted_where_the_labels_say(show, scheme):
    image = pytest.importorskip("PIL.Image", reason="Pillow is not installed")
    browser = show(result := studies.one_variable(), scheme=scheme)
    ticks = browser.execute_script("""
        document.querySelector("#trials-by-variable").scrollIntoView();
        return [...document.querySelectorAll("#trials-by-variable :is(.x, .y) span")].map(label => {
          const box = label.getBoundingClientRect();
          return [label.textContent, [box.x + box.width / 2, box.y + box.height / 2]];
        });""")
    at = dict(ticks)
    x = at["3"][0] + (result.x[0] - 3) / 4 * (at["7"][0] - at["3"][0])
    y = at["0"][1] - result.fun * (at["-1"][1] - at["0"][1])
    shot = image.open(io.BytesIO(base64.b64decode(browser.get_screenshot_as_base64())))
    pixel = shot.convert("RGB").getpixel
    assert f"#{bytes(pixel((round(x), round(y)))).hex()}" == getattr(STYLES["best"], scheme)
    assert (sum(pixel((1, 1))) < 100) == (scheme == "dark")
