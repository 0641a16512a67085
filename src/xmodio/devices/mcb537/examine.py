"""Finds out how a real board reads each open point of its manual. No command here writes."""

from collections.abc import AsyncIterator
from typing import cast

from xmodio.devices.mcb537.driver import MCB537
from xmodio.driver import Finding, Listen, Script
from xmodio.errors import WatchdogError
from xmodio.link.link import Link
from xmodio.protocol.mcb537 import replies, requests

_SAMPLES = 512
_UNTESTED = {
    "Watchdog's period, and reply to its test": "it resets the outputs",
    "Time that a reset takes": "it resets the outputs",
    "Whether declaring a module resets its ports": "it may move outputs",
    "Reply to a second declaration": "a declaration may move outputs",
    "Whether it knows the OPTOOUT-32": "a declaration may move outputs",
    "When it reports a parity error": "the port cannot send one",
}


async def examine(board: MCB537) -> AsyncIterator[Finding]:
    try:
        await board.read_port("D")
    except WatchdogError as error:
        yield Finding("Watchdog lock", str(error), fault=True)
        return
    link = cast(Link, board.port("D").source.line)
    for check in (_reply_forms, _spellings, _latch, _bad_commands, _overlap):
        for finding in await link.run(check(link), "examination"):
            yield finding
    yield await _gaps(board, link)
    for question, reason in _UNTESTED.items():
        yield Finding(question, f"not tested: {reason}")


def _reply_forms(link: Link) -> Script[list[Finding]]:
    yield Listen(wait=link.quiet_time, quiet=link.quiet_time)  # the last reply's line end
    reply = yield from _say(link, b"!ID$")
    sides = [("before", reply.lstrip(b"\r\n")), ("after", reply.rstrip(b"\r\n"))]
    ends = " and ".join(side for side, stripped in sides if stripped != reply)
    digits = b""
    for command in (b"!BA$", b"!BB$", b"!BC$", b"!ID$"):
        digits += (yield from _say(link, command)).strip()[-3:-1]
    case = "small" if digits.islower() else "capital" if digits.isupper() else "none were seen"
    echo = yield from _say(link, b"#IRAD0014XY$")
    if replies.refusals(echo):
        echo = yield from _say(link, b"#IAR0014XY$")
    return [
        Finding("CR or LF around a reply", ends or "none"),
        Finding("Colon in %I", _yes(b":" in reply)),
        Finding("Letters in hex digits", case),
        Finding("Surplus characters in an echo", _refusal(echo) or _yes(b"XY" in echo)),
    ]


def _spellings(link: Link) -> Script[list[Finding]]:
    findings = []
    for question, form, spellings in [
        ("Spelling of the status command", "!{}$", requests.STATUS_SPELLINGS),
        ("Spelling of the interval command", "#{}0014$", requests.INTERVAL_SPELLINGS),
    ]:
        taken = []
        for spelling in spellings:
            reply = yield from _say(link, form.format(spelling).encode())
            if replies.plain(reply) and not replies.refusals(reply):
                taken.append(spelling)
        findings.append(Finding(question, " and ".join(taken) or "neither", fault=not taken))
    return findings


def _latch(link: Link) -> Script[list[Finding]]:
    latched = yield from _say(link, requests.latch("BC").frame)
    reply = yield from _say(link, b"!IS$")
    if refusal := _refusal(latched + reply):
        return [Finding("Latch commands", f"{refusal}, so ports are polled one by one")]
    return [
        Finding("Latch commands", "taken"),
        Finding("Commas of ports left out of %IS", _yes(b"%IS," in reply)),
    ]


def _bad_commands(link: Link) -> Script[list[Finding]]:
    stray = yield from _say(link, b" ")
    overlong = yield from _say(link, requests.GREETING)
    if not overlong:
        yield from _say(link, requests.ended_greeting(link.settings.baudrate))
    restarted = yield from _say(link, b"!!ID$")
    return [
        Finding("Character outside a command", _refusal(stray) or "ignored"),
        Finding("Overlong command", "refused at once" if overlong else "refused at its end"),
        Finding("Start character within a command", _refusal(restarted) or "begins a new one"),
    ]


def _overlap(link: Link) -> Script[list[Finding]]:
    heard = yield from _say(link, b"!AZ0$!ID$")
    link.distrust()  # it may have kept a part of the second
    return [Finding("Hears a request while it replies", _yes(b"%ID" in heard))]


async def _gaps(board: MCB537, link: Link) -> Finding:
    arrivals: list[tuple[int, float]] = []
    await board.read_burst(0, _SAMPLES, progress=lambda n, _: arrivals.append((n, link.now())))
    (first, start), (last, end) = arrivals[0], arrivals[-1]
    question = "Idle bits between characters"
    if last - first < _SAMPLES // 2:
        return Finding(question, "not measured: the reply came in one piece")
    idle = (end - start) / (3 * (last - first)) - link.settings.byte_time
    return Finding(question, f"about {max(idle * link.settings.baudrate, 0):.1f}")


def _say(link: Link, frame: bytes) -> Script[bytes]:
    heard: bytes = yield Listen(frame, link.timeout, link.quiet_time)
    return heard


def _refusal(heard: bytes) -> str:
    return next((f"error {refusal.code:04d}" for refusal in replies.refusals(heard)), "")


def _yes(truth: bool) -> str:
    return "yes" if truth else "no"
