FROM python:3.11.13-slim-bookworm

ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    DPPM_HOST=0.0.0.0 \
    DPPM_DATA_DIR=/var/lib/dppm \
    DPPM_CACHE_DIR=/var/cache/dppm

RUN useradd --uid 10001 --create-home dppm \
    && install -d -o dppm -g dppm /var/lib/dppm /var/cache/dppm /var/cache/dppm/encoders

WORKDIR /usr/src/dppm
COPY requirements.txt requirements-text.txt ./
# True adds the sentence encoder's libraries.
ARG DPPM_TEXT=false
RUN pip install -r requirements.txt \
    && if [ "$DPPM_TEXT" = true ]; then pip install -r requirements-text.txt; fi

COPY pyproject.toml README.md LICENSE ./
COPY dppm dppm
COPY service service
COPY worker worker
RUN pip install --no-deps .

USER 10001
WORKDIR /home/dppm
# Compiled now, so that a container is ready in seconds.
RUN python -m dppm.schedule.warmup

EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s CMD ["dppm", "health"]

ENTRYPOINT ["dppm"]
CMD ["serve"]
