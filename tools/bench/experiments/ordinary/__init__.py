"""Does the router do harm on an ordinary day?"""

from . import bursts, cost, downloads, workers

EXPERIMENTS = {"cost": cost.run, "bursts": bursts.run, "downloads": downloads.run,
               "workers": workers.run}
