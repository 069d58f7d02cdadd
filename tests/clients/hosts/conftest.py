import subprocess

import pytest
from installation import ROOT, plugin_folder, vouch_for
from tables import Witness


@pytest.fixture(scope="session")
def witness(tmp_path_factory):
    return Witness(tmp_path_factory.mktemp("witness"))


@pytest.fixture(scope="session")
def plugins(tmp_path_factory):
    """A folder with the fixtures, the README's plugin, and the C example built for ABI 1.0."""
    libraries = ["fixture_witness", "fixture_trouble", "fixture_recorder", "fixture_readme"]
    libraries += ["mortise_example_functions", "mortise_plugin_tpch", "mortise_plugin_memory"]
    folder = plugin_folder(tmp_path_factory.mktemp("plugins"), libraries)
    # Only the helpers come from today's headers, and they must not find the header beside them.
    include = tmp_path_factory.mktemp("include")
    for header in ("tests/abi-1.0/mortise.h", "spi/include/mortise_helpers.h"):
        (include / header.split("/")[-1]).write_bytes((ROOT / header).read_bytes())
    source = ROOT / "examples/c-connector/connector.c"
    command = ["cc", "-shared", "-fPIC", "-I", include, "-o", folder / "libc_example.so", source]
    subprocess.run(command, check=True)
    return folder


@pytest.fixture(scope="session")
def trust_settings(plugins, tmp_path_factory):
    return vouch_for(plugins, tmp_path_factory.mktemp("trust"))


@pytest.fixture(scope="session")
def catalogs(witness):
    names = {name: name for name in ("tpch", "memory", "trouble", "numbers")} | {"c": "c_example"}
    simple = {name: {"connector.name": connector} for name, connector in names.items()}
    recorder = {"connector.name": "recorder"}
    with_token = recorder | {"credential.token": "shop_token"}
    return witness.catalogs | simple | {"recorder": with_token, "untrusted": recorder}


@pytest.fixture(scope="session")
def mismatched(tmp_path_factory):
    """A folder whose two halves share no version of split."""
    folder = tmp_path_factory.mktemp("mismatched")
    return plugin_folder(folder, ["ledger_metadata", "ledger_data_next"])


@pytest.fixture(scope="session")
def crashing(tmp_path_factory):
    """A folder whose plugin crashes when it is loaded."""
    folder = tmp_path_factory.mktemp("crashing")
    crash = "__attribute__((constructor)) static void crash(void) { __builtin_trap(); }\n"
    code = (ROOT / "examples/c-connector/connector.c").read_text() + crash
    command = ["cc", "-shared", "-fPIC", "-I", ROOT / "spi/include", "-o", folder / "libcrash.so"]
    subprocess.run([*command, "-xc", "-"], input=code.encode(), check=True)
    return folder
