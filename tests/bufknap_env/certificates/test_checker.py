import ast
import json
import random
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import pytest
from toolkit import brute_force

from bufknap_env.certificates import InvalidCertificate, checker, verify
from bufknap_env.certificates.checker import check

SAMPLE = Path(__file__).parents[2] / "samples" / "certificate-v1.json"


def node(item, *replies):
    return {"item": item, "replies": [{"keep": keep, "next": to} for keep, to in replies]}


def golden():
    """Sizes 4 and 7 do not fit together, and 6 punishes keeping the 7."""
    nodes = [node(4, ([4], 1)), node(7, ([4], None), ([7], 2)), node(6, ([6], None), ([7], None))]
    return {"version": 1, "capacity": 10, "buffer": 10, "ratio": [10, 7], "nodes": nodes}


def changed(path, value):
    document = part = golden()
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return document


def test_version_1_is_read():
    certificate = verify(SAMPLE)
    assert (certificate.ratio, certificate.R_below) == (Fraction(47, 37), Fraction(109, 60))
    assert certificate.depth == 5
    assert certificate.to_json() == SAMPLE.read_text()


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["ratio"], [1001, 700], r"node 2.*reply 1: false ratio: OPT/ALG is 10/7"),
        (["nodes", 1, "replies", 1, "next"], None, r"node 1.*reply 1: false ratio"),
        (["nodes", 1], node(7, ([7], 2)), r"node 1.*missing reply: the policy may keep \[4\]"),
        (["nodes", 0], node(4), "node 0.*missing reply"),
        (["buffer"], 11, r"node 1.*missing reply: the policy may keep \[4, 7\]"),
        (["nodes", 1, "replies", 0, "keep"], [4, 7], "node 1.*reply 0: illegal buffer.*over 10"),
        (
            ["nodes", 1, "replies", 0, "keep"],
            [4, 4],
            "node 1.*reply 0: illegal buffer.*not at hand",
        ),
        (
            ["nodes", 2, "replies", 0, "keep"],
            [4, 6],
            "node 2.*reply 0: illegal buffer.*not at hand",
        ),
        (["nodes", 2, "replies", 1, "next"], 1, r"cycle through the nodes \[1, 2, 1\]"),
        (["nodes", 2, "replies", 1, "next"], 2, "cycle"),
        (["nodes", 2, "replies", 1, "next"], 3, "node 2, reply 1: next is 3"),
        (["nodes", 2, "replies", 1, "next"], -1, "next is -1"),
        (["nodes", 2, "replies", 1], {"keep": [7]}, 'node 2, reply 1 has no "next"'),
        (["nodes", 2, "item"], 11, "node 2: item is 11"),
        (["nodes", 2, "item"], 0, "item is 0"),
        (["nodes", 2, "item"], 6.0, "item is 6.0"),
        (["nodes", 2, "item"], True, "item is True"),
        (["nodes", 2], [], 'node 2 has no "item"'),
        (["nodes"], [], '"nodes" of the file'),
        (["ratio"], [1, 0], "ratio is 0"),
        (["ratio"], [-3, -1], "ratio is -3"),
        (["ratio"], 1.4, '"ratio" of the file'),
        (["buffer"], 9, "buffer is 9"),
        (["capacity"], 10**30, "capacity is"),
        (["version"], 2, "version 2 is unknown"),
    ],
)
def test_a_fault_is_named_with_its_place(path, value, words):
    check(golden())
    with pytest.raises(InvalidCertificate, match=words):
        check(changed(path, value))


def test_a_shared_node_is_checked_for_each_history():
    # Both histories reach node 3 with a 7 in the buffer, but only one has a 4 to go beside the 6.
    for order in (1, -1):
        branches = [([7], 2), ([7], 3)][::order]
        nodes = [node(7, ([7], 1)), node(7, *branches), node(4, ([4], None), ([7], 3))]
        nodes.append(node(6, ([6], None), ([7], None)))
        with pytest.raises(InvalidCertificate, match=r"node 3.*false ratio"):
            check({**golden(), "nodes": nodes})


def holds(document, index=0, sent=(), held=()):
    """The definition, path by path."""
    step, capacity = document["nodes"][index], document["capacity"]
    sent, at_hand = (*sent, step["item"]), sorted((*held, step["item"]))

    def parts(sizes):
        return {part for count in range(len(sizes) + 1) for part in combinations(sizes, count)}

    def best(sizes):
        return brute_force([(size, size) for size in sizes], capacity)

    legal = {part for part in parts(at_hand) if sum(part) <= document["buffer"]}
    replies = [(sorted(reply["keep"]), reply["next"]) for reply in step["replies"]]
    return legal == set().union(*(parts(keep) for keep, _ in replies)) and all(
        best(sent) >= Fraction(*document["ratio"]) * best(keep)
        if to is None
        else holds(document, to, sent, keep)
        for keep, to in replies
    )


def test_the_verdict_on_mutants_equals_the_definition():
    rng, verdicts = random.Random(0), set()
    for _ in range(300):
        mutant = json.loads(SAMPLE.read_text())
        mutant["buffer"] += rng.choice([-3, 0, 0, 1])
        mutant["ratio"][0] += rng.choice([-2, -1, 0, 1])
        old = rng.choice(mutant["nodes"])["item"]
        new = old + rng.choice([-1, 1])
        for step in mutant["nodes"]:
            step["item"] = new if step["item"] == old else step["item"]
            for reply in step["replies"]:
                reply["keep"] = [new if size == old else size for size in reply["keep"]]
        verdicts.add(valid := holds(mutant))
        if valid:
            check(mutant)
        else:
            with pytest.raises(InvalidCertificate):
                check(mutant)
    assert verdicts == {True, False}


def test_exponentially_many_paths_through_shared_nodes_are_checked_once(tmp_path):
    count = 3000
    onward = [*range(1, count), None]
    nodes = [node(10, ([10], to), ([10], to)) for to in onward]
    (tmp_path / "long.json").write_text(json.dumps({**golden(), "ratio": [1, 1], "nodes": nodes}))
    assert verify(tmp_path / "long.json").depth == count


@pytest.mark.parametrize("sizes", [[2**k for k in range(40)], [1] * 1000])
def test_too_much_work_is_refused(sizes, monkeypatch):
    monkeypatch.setattr(checker, "MAX_STEPS", 100_000)
    nodes = [node(size, (sizes[: at + 1], at + 1)) for at, size in enumerate(sizes)]
    nodes[-1]["replies"][0]["next"] = None
    with pytest.raises(InvalidCertificate, match="too large"):
        check({**golden(), "capacity": 2**40, "buffer": 2**40, "nodes": nodes})


@pytest.mark.parametrize(
    "content",
    [b"", b"[]", b"null", b"\xff\xfe\x00", b'{"version": 1', b"[" * 10**5, b"9" * 10**5],
    ids=lambda content: repr(content[:9]),
)
def test_a_malformed_file_is_refused(content, tmp_path):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InvalidCertificate, match=r"bad\.json: malformed"):
        verify(tmp_path / "bad.json")


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "huge.json").write_text(json.dumps(golden()) + " " * 2**23)
    with pytest.raises(InvalidCertificate, match="too large"):
        verify(tmp_path / "huge.json")


def test_the_checker_shares_no_code_with_the_solver():
    statements = list(ast.walk(ast.parse(Path(checker.__file__).read_text())))
    assert not any(isinstance(each, ast.Import) for each in statements)
    modules = {each.module for each in statements if isinstance(each, ast.ImportFrom)}
    assert modules == {"graphlib", "typing", "bufknap_env.basics.errors"}


def test_a_null_command_is_no_command(tmp_path):
    path = tmp_path / "golden.json"
    path.write_text(json.dumps({**golden(), "command": None}))
    assert verify(path).command == ""
