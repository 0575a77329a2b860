# An MLLP receiver of python3-hl7. It prints its port, and then each message in hex.
import asyncio
from hl7.mllp import start_hl7_server


async def receive(reader, writer):
    try:
        while True:
            message = await reader.readmessage()
            print(str(message).encode('latin-1').hex(), flush=True)
            writer.writemessage(message.create_ack())
            await writer.drain()
    except asyncio.IncompleteReadError:
        writer.close()


async def main():
    async with await start_hl7_server(receive, host='127.0.0.1', port=0, encoding='latin-1', limit=2**22) as server:
        print(server.sockets[0].getsockname()[1], flush=True)
        await server.serve_forever()


asyncio.run(main())
