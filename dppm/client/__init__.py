"""A typed client of the service. It loads neither numpy nor the kernels on import."""

from dppm.client.api import Client
from dppm.client.errors import ServiceError

__all__ = ["Client", "ServiceError"]
