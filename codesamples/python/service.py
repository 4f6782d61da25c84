"""A FastAPI application with a watcher inside it: uvicorn service:app

It follows the node at CARDANO_NODE_SOCKET_PATH on the network in NETWORK, and serves the latest memos.
"""

import asyncio
import os
from collections import deque
from contextlib import asynccontextmanager

from fastapi import FastAPI, HTTPException

import cip83

latest = deque(maxlen=100)


async def collect(results: cip83.Results) -> None:
    async for result in results:
        latest.append(result.to_dict())  # Store it here: the cursor moves on when the loop does.


@asynccontextmanager
async def lifespan(app: FastAPI):
    node = cip83.Node(network=os.environ.get("NETWORK", "mainnet"))
    async with cip83.watch(node, cursor="service.cursor", modes="basic") as results:
        app.state.watcher = asyncio.create_task(collect(results))
        yield
    await app.state.watcher  # Closing the results has ended its loop.


app = FastAPI(lifespan=lifespan)


@app.get("/memos")
async def memos() -> list[dict]:
    if app.state.watcher.done():
        raise HTTPException(503, "the watcher has stopped")
    return list(latest)
