# From the top of the repository: docker build -f deploy/container/Dockerfile -t bushold .
# Any Debian with Python 3.11 or later, and pip, will do as the base.
ARG BASE=docker.io/library/python:3.11-slim

FROM $BASE AS build
RUN pip install --no-cache-dir --target /opt/uv uv
ENV PATH=/opt/uv/bin:$PATH
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY controller controller
COPY feeds feeds
COPY config config
RUN uv venv /opt/bushold \
    && uv pip install --python /opt/bushold --compile-bytecode --constraints requirements.lock .

FROM $BASE
COPY --from=build /opt/bushold /opt/bushold
RUN useradd --uid 10001 --no-create-home bushold \
    && install -d -o bushold -m 700 /var/lib/bushold
ENV PATH=/opt/bushold/bin:$PATH
USER 10001
VOLUME /var/lib/bushold
EXPOSE 8080
HEALTHCHECK --interval=15s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
ENTRYPOINT ["bushold"]
CMD ["run", "/etc/bushold/bushold.toml"]
