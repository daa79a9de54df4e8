"""Who may connect, and the commands that start the server."""

import asyncio
import http.client
import os
import signal
import subprocess

import aiohttp
import psutil
import pytest
from vizdamage.apps.viewer import view

import vizdamage as vd
from tests import synthetic
from tests.support import COMMAND
from vizdamage.cli.main import main


@pytest.fixture
def viewer(tmp_path, monkeypatch):
    monkeypatch.setenv("TRAME_ARGS", "--authKey public")
    monkeypatch.setenv("TRAME_DEFAULT_HOST", "127.0.0.2")
    with view(synthetic.write_run(tmp_path, (8, 6)), browser=False, block=False) as served:
        yield served


def get(viewer, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", viewer.port, timeout=30)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    connection.close()
    return response


def socket_opens(viewer, query="", folder="", **headers):
    async def attempt():
        address = f"ws://127.0.0.1:{viewer.port}{folder}/ws{query}"
        async with aiohttp.ClientSession() as session:
            try:
                async with session.ws_connect(address, headers=headers):
                    return True
            except aiohttp.WSServerHandshakeError:
                return False

    return asyncio.run(attempt())


def test_every_route_needs_the_key(viewer):
    key = viewer.url.partition("?")[2]
    for path in ("/", "/index.html", "/ws", f"/vizdamage-{vd.__version__}/main.js"):
        for query in ("", "secret=", "secret=wslink-secret", "secret=public", key[:-1]):
            assert get(viewer, f"{path}?{query}").status == 403
    assert get(viewer, f"/index.html?{key}").status == 200
    assert not socket_opens(viewer)
    assert socket_opens(viewer, f"?{key}")


def test_a_frame_carries_the_key_in_its_path_and_needs_no_cookie(viewer):
    key = viewer.url.partition("=")[2]
    assert get(viewer, "/", **{"Sec-Fetch-Dest": "iframe"}).status == 403
    page = get(viewer, f"/?secret={key}", **{"Sec-Fetch-Dest": "iframe"}).getheader("Location")
    assert page.startswith(f"/{key}/") and get(viewer, page).status == 200
    for file in ("vue.global.js", f"vizdamage-{vd.__version__}/main.js"):
        assert [get(viewer, f"/{first}/{file}").status for first in (key, key[:-1], "")] == [200, 403, 403]
    assert socket_opens(viewer, folder=f"/{key}") and not socket_opens(viewer, folder=f"/{key[:-1]}")


def test_the_cookie_works_only_from_the_viewers_own_page(viewer):
    cookie = (
        get(viewer, "/index.html?" + viewer.url.partition("?")[2]).getheader("Set-Cookie").partition(";")[0]
    )
    assert socket_opens(viewer, Cookie=cookie, Origin=f"http://127.0.0.1:{viewer.port}")
    assert not socket_opens(viewer, Cookie=cookie, Origin="http://elsewhere.invalid")


def test_it_listens_on_loopback_with_a_new_key_each_time(viewer):
    listening = [one.laddr for one in psutil.Process().net_connections() if one.status == "LISTEN"]
    assert [address.ip for address in listening if address.port == viewer.port] == ["127.0.0.1"]
    with view(browser=False, block=False) as other:
        assert other.url.partition("=")[2] != viewer.url.partition("=")[2]


def test_bad_arguments_are_explained(viewer, tmp_path, capsys):
    for arguments, cause in (
        ([str(tmp_path / "absent")], "absent"),
        (["--port", "70000"], "65535"),
        (["--port", str(viewer.port)], f"cannot listen on port {viewer.port}"),
    ):
        assert main(["view", "--no-browser", *arguments]) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
def test_the_demo_prints_its_address_and_takes_its_solver_with_it(tmp_path):
    with subprocess.Popen(
        [*COMMAND, "demo", "--no-browser"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert any("http://127.0.0.1:" in line for line in process.stdout)
            assert any("increment 1 " in line for line in process.stdout)
            solvers = psutil.Process(process.pid).children()
        finally:
            process.send_signal(signal.SIGTERM)
            process.communicate(timeout=120)
    assert process.returncode == 130
    assert solvers and not any(solver.is_running() for solver in solvers)
    assert vd.Run(tmp_path / "vizdamage-demo").grid == (32, 32, 32)


def test_the_demo_breaks_its_cell_and_keeps_what_was_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vizdamage-demo.toml").write_text("mine")
    assert main(["demo", "--no-view"]) == 0
    assert (tmp_path / "vizdamage-demo.toml").read_text() == "mine"
    assert vd.Run(tmp_path / "vizdamage-demo-2").summary()["spanning"]
    assert main(["demo", "--no-view", "-o", "vizdamage-demo-2"]) == 2
