"""The same frames go through Linux alone and through the router, and the output must agree.

    network.py   the topology, its routes, and the settings that vary it
    frames.py    builds and describes frames
    twins.py     runs two copies of the network and compares them
    cases.py     the named cases
    generator.py the seeded random frames
"""
