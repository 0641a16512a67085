import datetime

import pytest

from xmodio.ccbasic import Program, compile_source
from xmodio.sim.c_control import Machine, ProgramOverwrittenError, SysCallError

HEAD = """define a word
define c byte
define flag bit[192]
define p1 port[1]
define k1 port[7]
define k2 port[8]
define f1 port[9]
"""


def started(source, seconds=0.2):
    machine = Machine(compile_source(HEAD + source))
    machine.press_start()
    machine.run(seconds)
    return machine


def printed(source):
    return started(source).read().decode().split()


@pytest.mark.parametrize(
    ("expression", "result"),
    [
        ("32767+2", -32767),
        ("10/4", 2),
        ("-10/4", -2),
        ("10 mod 3", 1),
        ("-10 mod 3", -1),
        ("7/0", 0),
        ("7 mod 0", 7),
        ("10<3", 0),
        ("3<10", -1),
        ("10 shl 3", 80),
        ("&B1000000000000000 shr 1 = &B1100000000000000", -1),
        ("sqr(32766)", 181),
        ("sqr(-4)", 0),
        ("eof", -1),
    ],
)
def test_results_stated_in_the_manual(expression, result):
    assert printed(f"print {expression}") == [str(result)]


def test_stores_cut_a_value_to_its_variable():
    assert printed("c=-1: flag=256: print c, flag") == ["255", "-1"]


def test_variables_share_memory():
    source = "define high byte[1]\ndefine b9 bit[9]\na=&H1200: b9=on: print high, a"
    assert printed(source) == ["18", str(0x1201)]


def test_a_test_can_set_a_variable():
    machine = started("wait a\nprint a")
    machine.set_variable("A", -5)
    machine.run(0.1)
    assert machine.read() == b"-5\r\n"


def test_table_printout():
    machine = started(
        'for c=0 to 3\nlooktab mytab,c,a\nprint "mytab[";c;"]=";a\nnext\nend\n'
        "table mytab 12 -20 0 1000 tabend"
    )
    assert machine.read() == b"mytab[0]=12\r\nmytab[1]=-20\r\nmytab[2]=0\r\nmytab[3]=1000\r\n"
    assert not machine.running


def test_the_byte_loop_never_ends():
    machine = started("for c=1 to 1000\na=a+1\nnext", seconds=5)
    assert machine.running
    assert machine.variable("A") > 1000


def test_f1_toggles_k1_once_for_each_press():
    machine = started(
        "k1=on\nk2=off\n#loop\nif not f1 then gosub toggle\ngoto loop\n"
        "#toggle\ntog k1\npause 5\nwait f1\nreturn"
    )
    seen = [machine.output("K1")]
    for _ in range(2):
        machine.press_key("F1")
        machine.run(1)
        machine.release_key("f1")
        machine.run(0.2)
        seen.append(machine.output("k1"))
    assert seen == [True, False, True]
    assert [change.name for change in machine.history] == ["K1", "K2", "K1", "K1"]


def test_a_fifth_gosub_keeps_no_return_address():
    calls = "".join(f"#s{n} gosub s{n + 1}: print {n}: return\n" for n in range(1, 5))
    source = f"return: gosub s1: print 0: end\n{calls}#s5 print 5: return"
    assert printed(source) == ["5", "3", "2", "1", "0"]


def test_statements_leave_their_value_on_the_stack():
    assert printed("print 100+f, f+100: end\n#f c=5: return 1") == ["6", "101"]


def test_an_eighth_push_drops_the_oldest_word():
    pushes = b"".join(bytes([20, 0, 1 << n]) for n in range(8))
    machine = Machine(Program(pushes + bytes([51] * 7 + [30, 255])))
    machine.press_start()
    machine.run(0.1)
    assert machine.read() == b"254"


def test_on_and_a_step_down():
    source = "for a=2 to -1 step -1\non a gosub x,y\nnext\nend\n#x return 0\n#y print a: return"
    assert printed(source) == ["1"]


def test_random_numbers():
    assert printed("randomize 0: print rand: randomize 7: print rand, rand") == [
        str(1808 * 251 - 7 * 65536),
        "1757",
        str(1757 * 251 - 7 * 65536),
    ]


def test_ports_1_to_8_are_the_high_byte():
    source = "define all wordport[1]\ndefine low byteport[1]\nprint all: low=&H41: print all, k1"
    assert printed(source) == [str(0x3F0F), str(0x410F), "-1"]


def test_pulse_and_deact():
    machine = started("p1=off: pulse p1: deact p1: print p1")
    assert [change.level for change in machine.history] == [False, True, False, None]
    assert machine.read() == b"-1\r\n"


def test_inputs():
    machine = started("define v ad[2]\ndefine t ad[5]\nwait not p1: print v, t, freq, freq2")
    machine.set_volts("A2", 1.23)
    machine.set_temperature("T1", 21.5)
    machine.set_frequency(440)
    machine.set_input("P1", False)
    machine.run(0.1)
    assert machine.read().split() == [b"123", b"93", b"0", b"440"]


def test_beep_and_pause():
    machine = started("beep 568,10,3: beep 500,0,0", seconds=0.19)
    assert round(machine.tone) == 440
    machine.run(0.04)
    assert machine.tone == 0
    machine.run(1)
    assert machine.tone == 500


def test_input_takes_digits_until_cr():
    machine = started("input a: get c: print a, c, rxd")
    machine.send(b"1x2-3\rAB")
    machine.run(0.1)
    assert machine.read().split() == [b"-123", b"65", b"-1"]


def test_the_receive_buffer_has_8_bytes():
    machine = started("pause 10\n#x get c: put c: goto x", seconds=0.01)
    machine.send(b"0123456789")
    machine.run(1)
    assert (machine.read(), machine.overruns) == (b"01234567", 2)


@pytest.mark.parametrize(("setting", "count"), [("", 9615 / 11), ("baud r1200", 1202 / 11)])
def test_output_takes_its_time(setting, count):
    sent = started(f'{setting}\nprint "{"x" * 2000}"', seconds=1).read()
    assert 0.85 * count < len(sent) <= count  # each character must be fetched too


def test_only_a_closed_file_survives_reset():
    machine = started(
        "open#: print# 1: close#: open# for append: print# -2: close#\nopen# for read\n"
        "#x if eof then y\ninput# a: print a: goto x\n#y open# for append: print# 3: pause 100"
    )
    assert machine.read().split() == [b"1", b"-2"]
    machine.press_reset()
    assert machine.data_file == [1, -2]


FILLER = "\nend\ntable t " + "0 " * 4000 + "tabend"


def test_a_program_that_asks_filefree_fills_the_file_unharmed():
    source = "open#\n#x a=a+1: print# a\nif filefree then x\nclose#: print filefree"
    machine = started(source + FILLER, seconds=5)
    assert machine.read() == b"0\r\n"
    assert machine.data_file == list(range(1, 72))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("k1=on\nprint# 1", r"without OPEN# \(line 9\)"),
        ("open#\n#x\nprint# -1: x" + FILLER, r"full data file \(line 10\)"),
        ("open#\n#x\nprint# -1: x: put 1" + FILLER, r"full data file \(line 10\)"),
    ],
    ids=["no open", "full", "full, at an odd address"],
)
def test_a_program_that_overwrites_itself_is_reported_once_with_its_line(source, cause):
    machine = started(source, seconds=0)
    with pytest.raises(ProgramOverwrittenError, match=cause):
        machine.run(5)
    machine.run(1)
    assert (machine.time, machine.variable("a")) == (6, 0)


def test_a_variable_past_the_24_bytes_is_not_the_first_again():
    words = "".join(f"define w{n} word\n" for n in range(11))
    assert printed(words + "w10=5: print a, w10") == ["0", "5"]


def test_an_ad_and_a_da_push_and_pop():
    assert printed("define push ad[1]\ndefine pop da[1]\npush=7: a=pop: print a") == ["7"]


def test_tog_of_an_input_moves_nothing():
    assert not started("tog k1: tog p1").history


@pytest.mark.parametrize(("ticks", "hertz"), [(63, 3968), (50, 5000), (42, 2954)])
def test_a_high_tone_comes_out_wrong(ticks, hertz):
    assert round(started(f"beep {ticks}").tone) == hertz


def test_a_tone_near_11_khz_hangs_the_station_until_reset(caplog):
    machine = started("k1=on: beep 23,1,0: k1=off", seconds=60)
    assert (machine.running, machine.waiting, machine.output("K1")) == (True, False, True)
    assert caplog.text.count("hangs") == 1
    machine.press_reset()
    machine.send(b"\x01")
    machine.run(0.1)
    assert machine.read().startswith(b"CCTRL")


@pytest.mark.parametrize("text", ["1999-12-31 23:59:59", "2000-02-28 23:59:59"])
def test_the_clock_carries(text):
    before = datetime.datetime.fromisoformat(text)
    after = before + datetime.timedelta(seconds=1)
    machine = started("pause 50: print dow, timer", seconds=0)
    assert machine.clock == datetime.datetime(1997, 1, 1)
    machine.set_clock(before)
    machine.run(1.5)
    assert machine.clock == after
    assert machine.read().split() == [b"%d" % (after.isoweekday() % 7), b"50"]


def test_interrupt():
    machine = started("interrupt h: get a: end\n#h c=c+1: return interrupt")
    machine.interrupt()
    machine.run(0.1)
    assert (machine.variable("c"), machine.running) == (1, True)


def test_sys_stops_the_machine_and_says_where():
    machine = started("k1=on\nsys &H101\nk1=off", seconds=0)
    with pytest.raises(SysCallError, match=r"SYS &H101 \(line 9\).*no 6805"):
        machine.run(1)
    machine.run(1)
    assert (machine.running, machine.output("K1")) == (False, True)


def test_after_a_power_cut_it_waits_for_start():
    machine = started("k1=on: a=5: pause 500")
    machine.power_off()
    machine.press_start()
    machine.power_on()
    machine.run(1)
    assert (machine.running, machine.output("K1"), machine.variable("a")) == (False, False, 0)
    machine.press_start()
    machine.run(0.1)
    assert machine.output("K1")


def test_wrong_names_list_the_right_ones():
    machine = started("end")
    with pytest.raises(ValueError, match="F1, F2, F3, F4"):
        machine.press_key("K1")
    with pytest.raises(ValueError, match="a, c, flag"):
        machine.variable("x")
