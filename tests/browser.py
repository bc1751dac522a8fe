"""Headless Chromium."""

import contextlib
import os
import shutil

import pytest
from selenium import webdriver

FLAGS = [
    "headless",
    "disable-gpu",
    "disable-quic",
    "no-first-run",
    "disable-background-networking",
    "disable-component-update",
    "disable-sync",
]


@contextlib.contextmanager
def chromium(width=1100, height=760):
    program, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (program and driver):
        (pytest.fail if os.environ.get("STREAMGAPS_NO_SKIPS") else pytest.skip)(
            "chromium and chromedriver are not installed"
        )
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in FLAGS + ["no-sandbox"] * (os.geteuid() == 0):  # it will not start as root otherwise
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        yield browser


def console_errors(browser):
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
