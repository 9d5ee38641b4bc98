"""Q-DAS files, through the same readers as tables."""

from tests.fuzz.tables import check

__all__ = ["SEEDS", "TOKENS", "check"]

_HEAD = b"K0100 2\r\nK1001/1 shaft\r\nK2002/1 diameter\r\nK2110/1 9.95\r\nK2002/2 length\r\nK2142/0 mm\r\n"
SEEDS = [
    _HEAD + b"10.01\x140\x1404.02.2003/16:30:53\x14\x14#L1\x140\x147\x0f20,0\x14255\r\nK0014/0 A\r\n10\x0f20\r\n",
    _HEAD + b"K0001/1/1 10\r\nK0001/2/0/1/1/1 20\r\nK0002/0/1 0\r\nK1001/2 pin\r\nK2004/3 1\r\nK0001/3 4\r\n",
    _HEAD + b'K0001/1 10\r\nK0009/1 {"K0006": "lot"} hold (timeout), attempt 2, readings: 10.0 10.1\r\nK0014/1 A\r\n',
    b"K0100 1\r\nK2202/1 2\r\nK2205/1 2\r\nK2220/1 2\r\nK2221/1 2\r\n" + b"1.1\r\n1.2\r\n2.4\r\n2.2\r\n" * 2,
    b"K0100 1\r\nK2202 1\r\nK2213 6.002\r\n6.001\r\n6.003\r\n",
]
TOKENS = [
    *(b"\x0f", b"\x14", b"\r\n", b"/", b"/0", b"/999999999", b" ", b"255", b"#", b"E+0000", b"1e99", b"\xe4", b'{"K'),
    *(b"\r\nK%04d" % key for key in (1, 2, 6, 8, 9, 14, 1001, 1900, 2001, 2002, 2111, 2202, 2205, 2213, 2220, 2900)),
]
