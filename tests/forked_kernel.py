"""Jupyter kernels that start at once: a server imports the slow packages, and forks each kernel.

`serve SOCKET` is the server, and `SOCKET ARGUMENT...` is what Jupyter runs as a kernel. The
server never imports lossbench, so every notebook still loads it afresh.
"""

import json
import os
import signal
import socket
import socketserver
import sys
import threading
from importlib import import_module

SLOW = "torch", "torch._dynamo", "scipy.signal", "pandas", "ipykernel.kernelapp"


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


class Kernel(socketserver.StreamRequestHandler):
    def handle(self):
        import torch
        from ipykernel.kernelapp import IPKernelApp

        folder, environment, arguments = json.loads(self.rfile.readline())
        os.setsid()
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        torch.set_num_threads(int(environment.get("OMP_NUM_THREADS", torch.get_num_threads())))
        threading.Thread(target=self.stop_with_client, daemon=True).start()
        IPKernelApp.launch_instance(arguments)

    def stop_with_client(self):
        self.connection.recv(1)
        os.killpg(0, signal.SIGKILL)


def serve(address):
    del sys.path[0]  # this file's folder, which a kernel would not have
    for name in SLOW:
        import_module(name)
    with Server(address, Kernel) as server:
        server.serve_forever()


def ask(address, *arguments):
    """Stand in for the kernel's process: each of the two ends when the other does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Jupyter interrupts a kernel before stopping it
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        request = os.getcwd(), dict(os.environ), arguments
        server.sendall(f"{json.dumps(request)}\n".encode())
        server.recv(1)


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1] == "serve" else ask(*sys.argv[1:])
