"""Every query of the Grafana dashboard gets an answer from a real Prometheus."""

import json
import math
from contextlib import closing, suppress
from urllib.parse import urlencode

from lab import wait_for

from .operating import EF, send
from .test_metrics import METRICS, ROOT, connect, exchange

PROMETHEUS = ("127.0.0.1", 9090)
DASHBOARD = json.loads((ROOT / "examples/grafana-dashboard.json").read_text())
SETTINGS = {"global": {"scrape_interval": "200ms", "scrape_timeout": "200ms"}, "scrape_configs": [
    {"job_name": "xdp-llrouter", "static_configs": [{"targets": [METRICS[-1]]}]}]}


def ask(lab, expression):
    query = expression.replace("$__rate_interval", "30s").replace("$instance", METRICS[-1])
    request = f"GET /api/v1/query?{urlencode({'query': query})} HTTP/1.0\r\n\r\n"
    code, body = exchange(connect(lab, PROMETHEUS), request.encode())
    assert code in (200, 503), body
    return json.loads(body)["data"]["result"] if code == 200 else []


def test_every_panel_has_data_with_the_labels_of_its_legend(lab, start, tmp_path):
    def has_seen_traffic():
        send(lab, router, 20, EF)
        with suppress(ConnectionRefusedError):
            return ask(lab, "rate(llrouter_class_wait_seconds_count[30s]) > 0")

    lab.pin_neighbours()
    router = start(*METRICS)
    (tmp_path / "prometheus.yml").write_text(json.dumps(SETTINGS))
    with closing(lab.router.spawn("prometheus", f"--config.file={tmp_path}/prometheus.yml",
                                  f"--storage.tsdb.path={tmp_path}/data",
                                  "--web.listen-address=%s:%d" % PROMETHEUS)):
        wait_for(has_seen_traffic, "Prometheus to scrape twice", 40)
        for panel in DASHBOARD["panels"]:
            for target in panel["targets"]:
                series = [each for each in ask(lab, target["expr"])
                          if not math.isnan(float(each["value"][1]))]
                assert series, target["expr"]
                for label in target["legendFormat"].split("{{")[1:]:
                    assert label.partition("}}")[0] in series[0]["metric"], target
