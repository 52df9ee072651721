"""Network namespaces joined by veth pairs: the fixture that tests and benchmarks share.

    with Lab() as lab, Router(lab.router, "build/xdp-llrouter", "--iface", "eth0") as router:
        lab.source.run("ping", "-c1", "10.0.2.2")
        print(router.status(), lab.router.forwarded())

Needs root. It touches nothing outside its own namespaces.
"""

from .host import CommandError, Host
from .network import Lab, Port
from .process import Process
from .router import Router, RouterError
from .waiting import wait_for

__all__ = ["CommandError", "Host", "Lab", "Port", "Process", "Router", "RouterError", "wait_for"]
