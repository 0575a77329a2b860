@rem The start script begins with exec, so that on Linux a signal that is sent to npm reaches the gateway.
@rem The shell of Windows has no exec. It finds this file instead, which runs the rest of the line.
@%*
