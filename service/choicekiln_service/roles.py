"""What the supervisor's children run: `worker`, or `api` with the descriptor of its listening socket."""

import socket
import sys

from choicekiln_service.launcher import run_api, run_worker
from choicekiln_service.settings import Settings

if __name__ == "__main__":
    if sys.argv[1] == "api":
        run_api(Settings(), listener=socket.socket(fileno=int(sys.argv[2])))
    else:
        run_worker(Settings())
