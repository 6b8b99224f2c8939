# One image for every service and for the test suite. The base needs Python 3.11 or later, with venv.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

ENV PATH=/opt/sslab/bin:$PATH PYTHONUNBUFFERED=1 SSLAB_DATA=/var/lib/sslab
ENTRYPOINT ["sslab"]
CMD ["--help"]

# The dependencies have a layer of their own, which a change to the source does not rebuild.
# Most of pycrate is never imported, and compiling it all would take most of the build's time.
COPY pyproject.toml requirements.lock /src/
COPY tools/requirements.py /src/tools/
RUN useradd --uid 10001 --create-home sslab \
    && install -d -o sslab -g sslab /var/lib/sslab /var/lib/sslab-token /home/sslab/out \
    && python3 -m venv /opt/sslab \
    && python /src/tools/requirements.py runtime > /src/runtime.txt \
    && pip install --quiet --no-cache-dir --no-compile \
        --constraint /src/requirements.lock --requirement /src/runtime.txt \
    && python -m compileall -q -x /pycrate_ /opt/sslab/lib

COPY . /src
RUN pip install --quiet --no-cache-dir --no-deps /src \
    && python -c 'from sslab.protocols.gsm.adapter import preload; preload()'

# A number, so that an orchestrator can tell that it is not root.
USER 10001
WORKDIR /home/sslab
