"""How the service is deployed, from OUTLIVE_* environment variables."""

from ipaddress import IPv4Network, IPv6Network
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


class Settings(BaseSettings):
    """docs/operations.md describes each setting."""

    model_config = SettingsConfigDict(env_prefix="OUTLIVE_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    data_dir: Path = Path("outlive-data")
    queue: str = "outlive"
    concurrency: int = Field(2, ge=1)
    lease_seconds: float = Field(20, gt=0)
    job_seconds: int = Field(3600, ge=1)
    max_attempts: int = Field(3, ge=1)
    max_upload_mb: int = Field(200, ge=1)
    cache_mb: int = Field(512, ge=0)
    job_mb: int = Field(8192, ge=512)
    max_requests_per_second: int = Field(2000, ge=1)
    max_queued_jobs: int = Field(5000, ge=1)
    max_storage_mb: int = Field(100_000, ge=1)
    webhook_networks: Annotated[tuple[IPv4Network | IPv6Network, ...], NoDecode] = ()
    heartbeat_file: Path | None = None
    metrics_token: SecretStr | None = None

    @field_validator("webhook_networks", mode="before")
    @classmethod
    def _split(cls, given: object) -> object:
        return given.replace(",", " ").split() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _shared_broker_needs_shared_database(self) -> Self:
        if self.broker_url and not self.database_url:
            raise ValueError("OUTLIVE_BROKER_URL is set, so set OUTLIVE_DATABASE_URL too")
        return self

    @property
    def resend_seconds(self) -> float:
        """How long a new job waits before its message is taken for lost."""
        return self.lease_seconds / 2

    @property
    def database(self) -> str:
        if self.database_url is None:
            return f"sqlite:///{self.data_dir.resolve() / 'outlive.sqlite'}"
        scheme, _, rest = self.database_url.get_secret_value().partition(":")
        return f"{'postgresql+psycopg' if scheme in ('postgres', 'postgresql') else scheme}:{rest}"

    @property
    def broker_file(self) -> Path | None:
        """The embedded broker's disposable database, if there is no other broker."""
        return None if self.broker_url else self.data_dir.resolve() / "broker.sqlite"

    @property
    def broker(self) -> str:
        if self.broker_url is None:
            return f"sqla+sqlite:///{self.broker_file}"
        return self.broker_url.get_secret_value()
