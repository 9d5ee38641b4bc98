"""Runs on the node: a gauge that sends a reading each second, on a pty that is linked and owned as an adapter is."""

import os
import random
import shutil
import sys
import time
import tty
from pathlib import Path

master, slave = os.openpty()
tty.setraw(slave)
shutil.chown(os.ttyname(slave), "root", "dialout")
os.chmod(os.ttyname(slave), 0o660)
link = Path(sys.argv[1])
link.parent.mkdir(parents=True, exist_ok=True)
link.symlink_to(os.ttyname(slave))
while True:
    os.write(master, b"%.4f\r\n" % random.gauss(10, 0.01))
    time.sleep(1)
