"""The status page, in Chromium. With SCREENSHOTS set to a folder, it saves pictures there."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import requests
import trino
from mortise_server import DIST, HOST, ROOT, Server
from playwright.sync_api import sync_playwright

MARKUP = "<img src=x onerror=alert(1)>"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


def page_of(browser, user, password=""):
    login = {"username": user, "password": password}
    page = browser.new_page(http_credentials=login, viewport={"width": 1200, "height": 760})
    page.on("dialog", lambda _: pytest.fail("a script has run"))
    return page


def photograph(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def run(server, sql, user="ann", **settings):
    cursor = trino.dbapi.connect(host=HOST, port=server.port, user=user, **settings).cursor()
    cursor.execute(sql).fetchall()
    return cursor.info_uri


def test_a_querys_link_gives_a_page_to_a_browser_and_json_to_a_program(server, browser):
    sql = "SELECT o_orderpriority, count(*), sum(l_extendedprice)\nFROM orders JOIN lineitem ON o_orderkey = l_orderkey\nGROUP BY 1"
    link, page = run(server, sql, "carl", catalog="tpch", schema="tiny"), page_of(browser, "carl")
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(link)
    assert page.inner_text("#statement") == sql
    assert "FINISHED" in page.inner_text("h1") and "HashJoinExec" in page.inner_text("#plan")
    assert page.inner_text("dt:text('Rows read') + dd") == str(15000 + 60175)
    photograph(page, "query")
    page.click("header a")
    assert page.locator("#catalogs tr", has_text="tpch").inner_text().split()[-1] == "1.0.0"
    assert "sql_dialect=trino" in page.inner_text("#dialect")
    assert "coordinator" in page.inner_text("#nodes") and "datafusion" in page.inner_text(
        "#plugins"
    )
    page.click(f"a:text('{link.rsplit('/')[-1]}')")
    assert page.inner_text("#statement") == sql
    assert all(url.startswith(server.url) for url in fetched)
    for wanted in ("*/*", "text/html, image/gif, image/jpeg, */*; q=0.2"):
        assert (
            requests.get(
                link, headers={"X-Trino-User": "carl", "Accept": wanted}, timeout=60
            ).json()["query"]
            == sql
        )


def test_looking_at_a_change_does_not_make_it_again(server, browser):
    run(server, "CREATE TABLE memory.default.looked_at (n bigint)")
    page = page_of(browser, "ann")
    page.goto(run(server, "INSERT INTO memory.default.looked_at VALUES (1)"))
    assert page.inner_text("#plan").startswith("Insert into")
    cursor = trino.dbapi.connect(host=HOST, port=server.port, user="ann").cursor()
    assert cursor.execute("SELECT count(*) FROM memory.default.looked_at").fetchall() == [[1]]


def test_markup_stays_text(tmp_path, browser):
    (tmp_path / "more").mkdir()
    source = (ROOT / "examples/c-connector/connector.c").read_text()
    library = tmp_path / "more" / f"lib{MARKUP}.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-I", DIST / "include", "-o", library, "-xc", "-"],
        input=source.encode(),
        check=True,
    )
    server = Server(
        tmp_path,
        {"node.environment": "test"},
        arguments=["--plugin-dir", DIST / "plugins", "--plugin-dir", tmp_path / "more"],
    )
    (server.etc / f"{MARKUP}.properties").write_text("")
    with server:
        sql = f"""SELECT CAST('</pre><script>alert(1)</script>' AS int) AS "{MARKUP}" """
        with pytest.raises(trino.exceptions.TrinoQueryError):
            run(server, sql, MARKUP)
        page = page_of(browser, MARKUP)
        page.goto(f"{server.url}/ui")
        for part in ("header", "#findings", "#plugins", "#queries"):
            assert MARKUP in page.inner_text(part)
        assert "move it to catalog/" in page.inner_text("#findings")
        assert page.locator("img, script").count() == 0
        photograph(page, "markup")
        page.click("#queries a")
        assert page.inner_text("#statement") == sql and "<script>" in page.inner_text("#error")
        assert page.locator("img, script").count() == 0


def test_it_is_behind_the_login_and_the_access_rules(guarded, browser):
    assert requests.get(f"{guarded.url}/ui/", timeout=60).status_code == 401
    assert requests.get(f"{guarded.url}/ui/", auth=("ann", "guess"), timeout=60).status_code == 401
    submitted = requests.post(
        f"{guarded.url}/v1/statement", "SELECT 'private'", auth=("ann", "secret"), timeout=60
    )
    ann, bob = (page_of(browser, user, "secret") for user in ("ann", "bob"))
    for page in (ann, bob):
        page.goto(f"{guarded.url}/ui/")
    assert "memory" in ann.inner_text("#catalogs") and "private" in ann.inner_text("#queries")
    assert "memory" not in bob.content() and "private" not in bob.content()
    assert "Access Denied" in bob.inner_text("#plugins")
    assert bob.goto(submitted.json()["infoUri"]).status == 410
