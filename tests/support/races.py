import itertools
import threading
from concurrent.futures import ThreadPoolExecutor


def race(replicas, path, bodies, headers=None):
    """Send the bodies at the same moment, to the replicas in turn."""
    together = threading.Barrier(len(bodies))

    def send(server, body):
        together.wait()
        return server.http.post(path, json=body, headers=headers)

    with ThreadPoolExecutor(len(bodies)) as pool:
        return list(pool.map(send, itertools.cycle(replicas), bodies))
