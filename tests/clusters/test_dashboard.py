from urllib.request import ProxyHandler, build_opener

from distributed import Client, LocalCluster
from selenium.webdriver.support.select import Select

from streamgaps.clusters import dashboard
from tests.browser import chromium, console_errors
from tests.processes import command, start, status, wait_until, write_recipe


def test_dashboard_address_is_where_it_listens_and_not_the_schedulers():
    options = {"host": "127.0.0.2", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        dashboard.add_page(client)
        address = dashboard.page_address(client)
        assert address.startswith("http://127.0.0.1:")
        assert build_opener(ProxyHandler({})).open(f"{address}.json").read() == b"null"


def test_dashboard_page_shows_the_counts_converging(tmp_path):
    recipe, out = write_recipe(tmp_path, 10**8), tmp_path / "out"
    recipe.write_text(
        recipe.read_text().replace("'Pal 5',", "'<script>x</script>', radius = 13, length = 9,")
    )
    with chromium() as browser:
        driver = start("run", recipe, "--out", out, "--workers", 1)
        try:
            browser.get(wait_until(lambda: status(out).dashboard))

            def text(name):
                return browser.execute_script(
                    f"return document.getElementById('{name}').textContent"
                )

            def error_bars():
                return len(browser.find_elements("css selector", ".error"))

            first = wait_until(error_bars)
            wait_until(lambda: error_bars() > first)  # with no reload
            assert text("title").startswith("<script>x</script>: expected gaps")
            assert text("legend").count("±") == 6
            Select(browser.find_element("id", "measure")).select_by_visible_text("refilled")
            Select(browser.find_element("id", "threshold")).select_by_visible_text("0.1")
            assert "plummer0.0" in text("legend") or "plummer0 " in text("legend")
            assert console_errors(browser) == []
            assert (
                "another driver (process"
                in command("run", recipe, "--out", out, check=False).stderr
            )
            assert "Cancelled" in command("cancel", out).stdout
            assert driver.wait(30) == 130
        finally:
            driver.terminate()
