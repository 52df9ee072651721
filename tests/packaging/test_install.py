"""`make install` and `make deb` give a router that needs nothing from the checkout."""

import shutil

import pytest
from lab import Router
from scenarios.sites import branch_gateway

from .support import (BUILD, ROOT, assert_links_hold, assert_routes, files_under, make, run,
                      without_checkout)

SETTINGS = {"etc/default/xdp-llrouter", "etc/xdp-llrouter/classes.yaml"}


def assert_installed_router_routes(lab, root, program):
    with Router(lab.router, root / program, "--iface", "eth0", "--rules",
                root / "etc/xdp-llrouter/classes.yaml", prefix=without_checkout(ROOT)) as router:
        assert_routes(lab, router.status)


def test_install_puts_each_file_in_its_place_and_uninstall_removes_it(tmp_path):
    root = tmp_path / "with space"
    make("install", f"DESTDIR={root}", "PREFIX=/opt/llr")
    assert {name for name in files_under(root) if "/doc/" not in name} == SETTINGS | {
        "opt/llr/bin/xdp-llrouter",
        "opt/llr/lib/systemd/system/xdp-llrouter.service",
        "opt/llr/share/bash-completion/completions/xdp-llrouter",
        "opt/llr/share/man/man5/xdp-llrouter-rules.5",
        "opt/llr/share/man/man8/xdp-llrouter.8",
    }
    assert "opt/llr/share/doc/xdp-llrouter/examples/voice-server.yaml" in files_under(root)
    unit = (root / "opt/llr/lib/systemd/system/xdp-llrouter.service").read_text()
    assert "ExecStart=/opt/llr/bin/xdp-llrouter " in unit
    for name in files_under(root):
        assert b"DIR@" not in (root / name).read_bytes(), name

    make("uninstall", f"DESTDIR={root}", "PREFIX=/opt/llr")
    assert not files_under(root)


def test_edited_settings_outlive_install_and_uninstall(tmp_path):
    make("install", f"DESTDIR={tmp_path}")
    for name in SETTINGS:
        (tmp_path / name).write_text("# mine\n")
    make("install", f"DESTDIR={tmp_path}")
    make("uninstall", f"DESTDIR={tmp_path}")
    assert files_under(tmp_path) == SETTINGS
    assert {(tmp_path / name).read_text() for name in SETTINGS} == {"# mine\n"}


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    make("install", f"PREFIX={tmp_path}", f"SYSCONFDIR={tmp_path}/etc")
    unit = tmp_path / "lib/systemd/system/xdp-llrouter.service"
    assert run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit) == ""
    # On a scale to 100, where a unit without hardening has 96.
    run("systemd-analyze", "security", "--offline=yes", "--threshold=30", unit)


def test_installed_it_routes_with_the_checkout_hidden(lab, tmp_path):
    make("install", f"DESTDIR={tmp_path}")
    assert_installed_router_routes(lab, tmp_path, "usr/local/bin/xdp-llrouter")


@pytest.mark.slow
def test_installed_from_a_fresh_clone_it_routes_with_the_clone_gone(lab, tmp_path):
    clone, root = tmp_path / "clone", tmp_path / "root"
    # Under sudo the checkout is another user's, which git holds against it.
    run("git", "clone", "--upload-pack=git -c safe.directory='*' upload-pack", ROOT.as_uri(), clone)
    make("install", f"DESTDIR={root}", tree=clone, build=clone / "build")
    shutil.rmtree(clone)
    assert_installed_router_routes(lab, root, "usr/local/bin/xdp-llrouter")


@pytest.fixture(scope="module")
def package():
    make("deb")
    (path,) = (ROOT / BUILD).glob("deb/xdp-llrouter_*.deb")
    return path


def test_unpacked_from_the_package_it_routes_with_the_checkout_hidden(package, lab, tmp_path):
    run("dpkg-deb", "--extract", package, tmp_path)
    assert_installed_router_routes(lab, tmp_path, "usr/bin/xdp-llrouter")


def test_unpacked_from_the_package_it_runs_a_nat_gateway(package, lab, tmp_path):
    run("dpkg-deb", "--extract", package, tmp_path)
    site = branch_gateway(lab)
    with Router(lab.router, tmp_path / "usr/bin/xdp-llrouter", "--iface", site.iface, "--rules",
                tmp_path / "etc/xdp-llrouter/classes.yaml",
                prefix=without_checkout(ROOT)) as router, \
            lab.source.socket() as phone, lab.sink.socket() as server:
        server.bind((lab.sink_port.ipv4, 5060))
        phone.sendto(b"INVITE", server.getsockname())
        _, caller = server.recvfrom(100)
        server.sendto(b"OK", caller)
        assert caller[0] == lab.egress.ipv4 and phone.recv(100) == b"OK"
        assert router.classes()["rt"]["punted"] == 2


def test_the_packages_pages_keep_their_links_and_state_the_licence(package, tmp_path):
    run("dpkg-deb", "--extract", package, tmp_path)
    folder = tmp_path / "usr/share/doc/xdp-llrouter"
    for page in folder.rglob("*.md"):
        assert_links_hold(page)
    for name in "README.md", "copyright":
        assert "SPDX-License-Identifier: MIT OR GPL-2.0-only" in (folder / name).read_text()


def test_the_package_names_its_version_libraries_and_settings(package, binary):
    version = run("dpkg-deb", "--field", package, "Version")
    assert run(binary, "--version") == f"xdp-llrouter {version}"
    assert "libbpf1" in run("dpkg-deb", "--field", package, "Depends")
    assert set(run("dpkg-deb", "--info", package, "conffiles").split()) == {
        f"/{name}" for name in SETTINGS}


def test_installing_the_package_neither_enables_nor_starts_the_service(package):
    script = run("dpkg-deb", "--info", package, "postinst")
    assert "deb-systemd-invoke try-restart" in script
    assert script.count("deb-systemd-invoke") == 1
    # It enables only what was enabled before an upgrade.
    assert script.index("debian-installed") < script.index("deb-systemd-helper enable")


def test_the_package_is_built_from_what_make_deps_installs():
    control = (ROOT / "packaging/debian/control").read_text()
    wanted = set((ROOT / "tools/packages/build").read_text().split())
    build_essential = {"gcc", "libc6-dev", "make"}
    assert {name for name in wanted if f" {name},\n" not in control} == build_essential


@pytest.mark.slow
def test_lintian_finds_no_error(package):
    run("lintian", "--allow-root", "--fail-on", "error", package)
