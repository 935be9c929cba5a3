"""The baseline: a run's processes and messages, with no algorithm, protocol or logging.

python bare_loop.py PROBLEM.json ROUNDS prints the times at which the rounds began and ended.
"""

import json
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import zmq

MORE = int(zmq.SNDMORE)


def agent(me: int, peers: list[int], is_user: bool, rounds: int, folder: str, pipes) -> None:
    tell, start, leave = pipes
    socket = zmq.Context().socket(zmq.ROUTER)
    socket.routing_id, socket.router_mandatory, socket.backlog = b"%d" % me, True, 4096
    names = [(peer, b"%d" % peer) for peer in peers]
    if is_user:
        os.read(start[0], 1)  # The links have bound.
        for peer, name in names:
            socket.connect_routing_id = name
            socket.connect(f"ipc://{folder}/{peer}")
            socket.send_multipart([name, b""])
    else:
        socket.bind(f"ipc://{folder}/{me}")
        os.write(tell, b".")
        for _ in peers:
            socket.recv_multipart()
    os.write(tell, b".")
    os.read(start[1], 1)

    send, receive, pack = socket.send, socket.recv, msgpack.Packer().pack

    def speak(round_: int) -> None:
        for peer, name in names:
            send(name, MORE)
            send(pack((peer, me, 0, round_, 0.5, 0.25, 0.0)))

    def listen() -> None:
        for _ in peers:
            receive()
            msgpack.unpackb(receive())

    for round_ in range(rounds):
        if is_user:
            listen()
            speak(round_)
        else:
            speak(round_)
            listen()
    os.write(tell, b".")
    os.read(leave, 1)


def main(problem: str, rounds: int) -> None:
    users = json.loads(Path(problem).read_text(encoding="utf-8"))["users"]
    peers: list[list[int]] = [[] for _ in users]
    links: dict[str, int] = {}
    for number, user in enumerate(users):
        for link in dict.fromkeys(link for path in user["paths"] for link in path):
            if links.setdefault(link, len(peers)) == len(peers):
                peers.append([])
            peers[number].append(links[link])
            peers[links[link]].append(number)

    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 10240), hard))
    (hear, tell), connect, play, leave = (os.pipe() for _ in range(4))

    def wait_for(count: int) -> None:
        while count:
            count -= len(os.read(hear, count))

    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        for me, mine in enumerate(peers):
            if os.fork() == 0:
                pipes = (tell, (connect[0], play[0]), leave[0])
                agent(me, mine, me < len(users), rounds, folder, pipes)
                os._exit(0)
        wait_for(len(links))
        os.write(connect[1], bytes(len(users)))
        wait_for(len(peers))
        began = time.time()
        os.write(play[1], bytes(len(peers)))
        wait_for(len(peers))
        print(began, time.time())
        os.write(leave[1], bytes(len(peers)))
        for _ in peers:
            os.wait()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
