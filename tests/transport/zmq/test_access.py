"""Keys, and the deployment file that names them."""

import os
import re
import socket
import threading
from pathlib import Path

import pytest
from sites import WINDOW, Daemon, all_up, assert_does_without, assert_same_answer, free_port, pdc, region_files
from truth import run

from distprony import InputError, NoAnswerError, analyze
from distprony.api.serving import make_keys, serve_pdc
from distprony.settings.addresses import Address
from distprony.settings.deployment import load_deployment
from distprony.settings.serving import ServeOptions
from distprony.transport.keys import read_key_pair, read_public_key

pytestmark = pytest.mark.slow

REGION = """
[regions.{name}]
sources = ["{name}.csv"]
address = "tcp://127.0.0.1:{port}"
public_key = "keys/{name}.key"
secret_key = "keys/{name}.key_secret"
"""
COORDINATORS = """version = 1
coordinators.elsewhere = { public_key = "keys/west.key", secret_key = "not/on/this/machine" }
coordinators.control = { public_key = "keys/control.key", secret_key = "keys/control.key_secret" }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    region_files(folder)
    for name in ("north", "south", "west", "control", "stranger"):
        make_keys(folder / "keys" / name, False, print)
    regions = [REGION.format(name=name, port=free_port()) for name in ("north", "south")]
    (folder / "grid.toml").write_text(COORDINATORS + "".join(regions))
    return folder


@pytest.fixture(scope="module")
def urls(folder):
    with all_up({name: Daemon("pdc", folder / "grid.toml", "--name", name) for name in ("north", "south")}) as up:
        yield [server.url for server in up.values()]


@pytest.fixture(scope="module")
def whole(folder):
    return analyze([folder / "north.csv", folder / "south.csv"], **WINDOW)


def keys(folder, own, *theirs):
    return {"key": folder / f"keys/{own}.key_secret", "pdc_key": [folder / f"keys/{name}.key" for name in theirs]}


def test_a_deployment_file_drives_servers_and_coordinator(folder, urls, whole):
    assert_same_answer(analyze(folder / "grid.toml", **WINDOW), whole)


@pytest.mark.parametrize(
    ("own", "theirs", "reason"),
    [
        ("stranger", "north", "does not accept this coordinator's key"),
        ("control", "stranger", "the public key given for it"),
        (None, None, "give `key` and `pdc_key`"),
    ],
)
def test_a_wrong_key_is_refused_and_the_server_goes_on(folder, urls, whole, own, theirs, reason):
    # Only a refusal, not silence, gives these reasons.
    with pytest.raises(NoAnswerError, match=reason):
        analyze(urls[0], **keys(folder, own, theirs) if own else {})
    assert_same_answer(analyze(urls, **keys(folder, "control", "north", "south"), **WINDOW), whole)


def test_a_standby_chooses_its_key_beside_the_deployment_file(folder, urls, whole):
    assert_same_answer(analyze(folder / "grid.toml", key=folder / "keys/west.key_secret", **WINDOW), whole)
    with pytest.raises(NoAnswerError, match="does not accept"):
        analyze(folder / "grid.toml", key=folder / "keys/stranger.key_secret")


def test_a_pdc_that_refuses_our_key_is_lost(folder, urls, whole):
    flags = "--key", folder / "keys/west.key_secret", "--coordinator", folder / "keys/stranger.key"
    with pdc(folder / "west.csv", *flags).wait_until_up() as west:
        result = analyze([*urls, west.url], **keys(folder, "control", "north", "south", "west"), **WINDOW)
    assert_does_without(result, west.url, "lost", "does not accept", whole)


def test_with_keys_the_traffic_is_encrypted(folder, urls):
    captured = bytearray()

    def pump(source, sink):
        while data := source.recv(2**16):
            captured.extend(data)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)

    def tap():
        with listener.accept()[0] as near, socket.create_connection(Address.parse(urls[0])) as far:
            back = threading.Thread(target=pump, args=(far, near))
            back.start()
            pump(near, far)
            back.join()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=tap, daemon=True).start()
        result = analyze(f"tcp://127.0.0.1:{listener.getsockname()[1]}", **keys(folder, "control", "north"), **WINDOW)
    assert len(captured) > result.traffic.bytes
    assert result.modes[0].shape.channel[0] == "bus0"
    assert not re.search(b"bus0|north|Describe", captured)


def test_keys_are_private_from_the_start_and_never_replaced(tmp_path):
    assert run("keys", "new/north", cwd=tmp_path, umask=0).returncode == 0
    public, secret = tmp_path / "new/north.key", tmp_path / "new/north.key_secret"
    assert (secret.stat().st_mode & 0o777, secret.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    pair = read_key_pair(secret)
    assert pair.public == read_public_key(public)
    assert pair.secret not in public.read_bytes()
    with pytest.raises(InputError, match="exists already"):
        make_keys(tmp_path / "new/north", False, print)
    assert read_key_pair(secret) == pair


def test_unfit_key_files_are_named(tmp_path):
    make_keys(tmp_path / "a", False, print)
    (tmp_path / "cut.key").write_text('curve\n    public-key = "short"\n')
    (tmp_path / "noise.key").write_bytes(bytes(range(256)))
    os.chmod(tmp_path / "a.key_secret", 0o644)
    for read, name, complaint in [
        (read_key_pair, "a.key", "is a public key"),
        (read_key_pair, "a.key_secret", "chmod 600"),
        (read_public_key, "a.key_secret", "is a secret key"),
        (read_public_key, "cut.key", "damaged"),
        (read_public_key, "noise.key", "holds no key"),
        (read_public_key, "absent.key", "no such file"),
    ]:
        with pytest.raises(InputError, match=f"{name}.*{complaint}"):
            read(tmp_path / name)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "pdc.example"])
def test_off_loopback_a_server_needs_keys_or_to_be_called_insecure(host):
    listen = f"tcp://{host}:5701"
    with pytest.raises(InputError, match="--insecure"):
        ServeOptions(listen=listen).listening_address()
    assert ServeOptions(listen=listen, insecure=True).listening_address().port == 5701
    assert ServeOptions(listen=listen, key="a", coordinator=["b"]).listening_address().port == 5701


def test_a_server_that_cannot_work_does_not_start(folder, urls):
    for source, options, complaint in [
        ("north.csv", {"listen": "tcp://*:*"}, "Without keys"),
        ("north.csv", {"listen": urls[0]}, "Cannot listen on"),
        ("north.csv", {"listen": "127.0.0.1:5701"}, "not an address"),
        ("north.csv", {}, "needs an address"),
        ("north.csv", {"listen": "tcp://127.0.0.1:*", "key": "k"}, "go together"),
        ("north.csv", {"refuse": ["shape"]}, "--refuse shape is unknown"),
        ("absent.csv", {"listen": "tcp://127.0.0.1:*"}, "absent.csv: no such"),
        ("grid.toml", {}, "has no region east"),
    ]:
        with pytest.raises(InputError, match=complaint):
            serve_pdc([str(folder / source)], "east", pytest.fail, **options)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("version = 2", "Upgrade distprony"),
        ("[regions.a]", "Begin it with `version = 1`"),
        ("version = 1\nregions = ", "not TOML"),
        ("version = 1", "top level: regions is missing"),
        ("version = 1\nregions.a = 3", r"\[regions.a\]: this is not a table"),
        ("version = 1\nregions.a.refused = ['shapes']", r"\[regions.a\]: refused is unknown"),
        ("version = 1\nregions.a.refuse = 'shapes'", "refuse is 'shapes'. Give a list"),
        ("version = 1\nregions.a.insecure = 'false'", "Give true or false"),
        ("version = 1\nregions.a.rate = -1", r"\[regions.a\]: `rate` is -1"),
        ("version = 1\nregions.a.address = 'a:1'", "not an address"),
        ("version = 1\nregions.a.public_key = 'a.key'", "no coordinator may ask"),
        ("version = 1\nregions.'a b' = {}", "cannot be a name"),
        ("version = 1\nregions.a = {}", "address is missing"),
        ("version = 1\nregions.a = {}\nray.head = 'a:1'", r"\[ray\]: token is missing"),
    ],
)
def test_a_bad_deployment_file_is_named_with_the_place(tmp_path, text, complaint):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(InputError, match=rf"grid\.toml.*{complaint}"):
        analyze(tmp_path / "grid.toml")


def test_the_example_deployment_is_fit_to_serve():
    deployment = load_deployment(Path(__file__).parents[3] / "cluster" / "deployment.toml")
    assert len({site.options.listening_address() for site in deployment.regions.values()}) == 3
    assert deployment.cluster().head.port == 6379
