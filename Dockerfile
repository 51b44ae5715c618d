# The image for both the container and the Home Assistant app, on amd64 and arm64.
# docs/container.md says how to run it.
FROM docker.io/library/python:3.11-slim-bookworm

# Where pip finds the CPU builds. PyPI's torch would bring 4 GB of NVIDIA's libraries.
ARG TORCH_SOURCE="--index-url https://download.pytorch.org/whl/cpu"
ARG PIP_NO_CACHE_DIR=1
ARG PIP_ROOT_USER_ACTION=ignore
RUN pip install --no-deps $TORCH_SOURCE "torch>=2.13" "torchaudio>=2.11.1"

COPY pyproject.toml README.md LICENSE /source/
COPY configs /source/configs
COPY data/train /source/data/train
COPY odessa_torch /source/odessa_torch
RUN pip install "/source[serve]" \
    && useradd --uid 1000 --user-group --home-dir /data odessa \
    && install --directory --owner odessa --group odessa /data

# Models, corrections, recordings, Whisper and the compiled kernels all go into the one volume.
ENV HOME=/data \
    ODESSA_HOME=/data/odessa \
    HF_HOME=/data/cache/huggingface \
    NUMBA_CACHE_DIR=/data/cache/numba \
    HF_HUB_DISABLE_TELEMETRY=1
VOLUME /data
WORKDIR /data
EXPOSE 10400

# The first start downloads Whisper.
HEALTHCHECK --interval=30s --timeout=15s --start-period=15m \
    CMD ["python", "-P", "-m", "odessa_torch.container.health"]

# It starts as root to take over the volume, and then becomes an ordinary user.
ENTRYPOINT ["python", "-P", "-m", "odessa_torch.container"]
CMD ["serve", "--host", "0.0.0.0"]
