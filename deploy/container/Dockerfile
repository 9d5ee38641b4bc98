# From the top of the checkout: docker build -f deploy/container/Dockerfile -t inspector:0.2.0 .
FROM python:3.11-slim AS build
WORKDIR /src
COPY requirements/runtime.txt requirements/
RUN python -m venv /opt/inspector && /opt/inspector/bin/pip install --no-cache-dir --require-hashes -r requirements/runtime.txt
COPY pyproject.toml README.md LICENSE ./
COPY inspector inspector
COPY sim_line sim_line
RUN /opt/inspector/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
COPY --from=build /opt/inspector /opt/inspector
# A new named volume takes its owner from this folder.
RUN install -d -o 10001 -g 10001 /var/lib/inspector
ENV PATH=/opt/inspector/bin:$PATH
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/inspector
VOLUME /var/lib/inspector
EXPOSE 1883 9595
HEALTHCHECK --interval=15s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9595); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["inspector"]
CMD ["run", "/etc/inspector/inspector.toml"]
