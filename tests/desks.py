"""A desk of the tests' own, started as a user would start it."""

import http.client
import json
import re
import subprocess
import sys
import time


class Served:
    def __init__(self, case, *options):
        command = [sys.executable, "-m", "cascade", "serve", case, "--port", "0", "--no-browser", *options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address, port = re.search(r"(http://127.0.0.1:(\d+))/", self.process.stdout.readline()).groups()
        self.port = int(port)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def request(self, method, path, body=None, **headers):
        """The status and the content."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        usual = {"Origin": self.address, "Content-Type": "application/json"}
        given = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, path, body, {name: value for name, value in (usual | given).items() if value})
        response = connection.getresponse()
        found = response.status, response.read()
        connection.close()
        return found

    def post(self, path, status=200, **body):
        found, content = self.request("POST", f"/api/{path}", json.dumps(body))
        assert found == status, content
        return json.loads(content)

    def edit(self, edit, status=200, **body):
        return self.post("edit", status, edit=edit, **body)

    def state(self):
        return json.loads(self.request("GET", "/api/state")[1])

    def when_idle(self):
        while (state := self.state())["task"]:
            time.sleep(0.1)
        return state
