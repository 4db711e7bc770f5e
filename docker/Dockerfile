# From the root of the checkout: docker build -t feheat -f docker/Dockerfile .
# BASE is a Debian or Ubuntu whose python3 is 3.12 or later.
ARG BASE=debian:trixie-slim
FROM ${BASE}

COPY scripts/debian-packages.txt /src/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive xargs -a /src/debian-packages.txt \
        apt-get install -y --no-install-recommends ca-certificates python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*

# For a build from a folder of wheels.
ARG PIP_FIND_LINKS
ARG PIP_NO_INDEX
ENV PATH=/opt/feheat/bin:$PATH
COPY requirements/run.txt /src/
RUN python3 -m venv /opt/feheat \
    && pip install --quiet --no-cache-dir --require-hashes --only-binary :all: -r /src/run.txt

COPY LICENSE README.md pyproject.toml /src/
COPY feheat /src/feheat
COPY meshes /src/meshes
COPY docker/entrypoint.sh /entrypoint.sh
RUN pip install --quiet --no-cache-dir --no-index --no-build-isolation /src \
    && chmod 644 /entrypoint.sh \
    && install -d -m 1777 /cache \
    && install -d -o 1000 -g 1000 /data

# No account is needed, so any other --user works as well as this one.
USER 1000:1000
ENV HOME=/tmp
WORKDIR /data
ENTRYPOINT ["sh", "/entrypoint.sh"]
CMD ["--help"]
