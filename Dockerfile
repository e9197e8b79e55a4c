FROM python:3.12-slim AS build
RUN pip install --no-cache-dir uv
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY migrations migrations
COPY service service
RUN uv venv /opt/outlive \
    && uv pip install --python /opt/outlive --compile-bytecode --constraints requirements.lock .

FROM python:3.12-slim
RUN useradd --create-home outlive
COPY --from=build /opt/outlive /opt/outlive
ENV PATH=/opt/outlive/bin:$PATH
USER outlive
WORKDIR /home/outlive
EXPOSE 8000
ENTRYPOINT ["outlive"]
CMD ["api", "--host", "0.0.0.0"]
