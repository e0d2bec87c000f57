"""Boards with answers that a test chooses."""

from harness.leaderboard.board import Board, Entry, Ground


def ground(ruled_out, basis="samples", ceiling=None, family="family"):
    share = ruled_out.count(".") / len(ruled_out) if ceiling is None else ceiling
    return Ground(family, 2, 1, 1.0, False, share, basis, ruled_out, "", "", {})


def entry(plant, entrant, answers="", seconds=0.001, **own):
    times = {"solve_median_s": seconds, "common_median_s": seconds, "timed_alone": True}
    keys = dict.fromkeys(("smaller", "status", "detail"), "") | {"design": "shared"}
    keys |= {"arguments": f"problem={plant}", "machine": "a machine", "undecided": {}, "costs": {}}
    keys |= {"certified": True, "guaranteed": True, "figures": times if answers else {}}
    return Entry(plant=plant, entrant=entrant, answers=answers, **keys | own)


def board(grounds, entries):
    return Board("reference", "nominal", "clarabel", grounds, entries)


def plans(count, tried=100):
    return "1" * count + "0" * (tried - count)
