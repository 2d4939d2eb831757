# From the project's root: docker build -t biomodels-serve serving
FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /source/
COPY biomodels_serve /source/biomodels_serve
RUN pip install --no-cache-dir /source && rm -r /source && mkdir /models

USER 65534:65534
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/v2/health/ready')"]

# All of the container's addresses; `docker run -p` decides who can reach them.
ENTRYPOINT ["biomodels-serve", "/models", "--host", "0.0.0.0", "--port", "8000"]
