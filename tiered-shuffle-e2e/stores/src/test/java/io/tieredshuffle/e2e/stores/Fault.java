package io.tieredshuffle.e2e.stores;

/** What the {@link FaultyRelay} does to one request. */
enum Fault {
    NONE,
    /** Answers "503 SlowDown" in the server's place. */
    THROTTLE,
    /** Answers "403 AccessDenied" in the server's place. */
    DENY,
    /** Resets the connection. The server sees nothing. */
    RESET,
    /** Gives the server half of the request's body, then drops both connections. */
    CUT_REQUEST,
    /** Gives the server the whole request, then resets the connection without its answer. */
    LOSE_RESPONSE,
    /** Sends the start of the response's body, then resets the connection. */
    RESET_IN_BODY,
    /** Sends the start of the response's body, then closes the connection in good order. */
    END_IN_BODY,
    /** Keeps the request from the server until {@link FaultyRelay#heal()}. */
    HOLD
}
