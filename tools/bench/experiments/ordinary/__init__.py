"""Does the router do harm on an ordinary day, and does it still protect RT in a flood?"""

from . import bursts, downloads, floods, workers

EXPERIMENTS = {"bursts": bursts.run, "downloads": downloads.run, "workers": workers.run,
               "floods": floods.run}
