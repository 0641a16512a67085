/* The gateway's main loop: sessions, and the kept reply that makes a repeated request harmless. */
#include <stdlib.h>
#include <string.h>

#include "operations.h"
#include "wire.h"

#define HELLO 0x01
#define REPLY_BIT 0x80

static u8 request[MAX_BODY], last_request[MAX_BODY], last_reply[MAX_BODY];
static u16 last_request_size; /* 0 while no reply is kept */
static u16 session;           /* 0 until a client has said hello */

static void fill_in(u8 *reply, int status, u16 payload_size)
{
    if (status != OK) {
        put32(reply + AT_PAYLOAD, card_detail);
        payload_size = 4;
    }
    memcpy(reply, request, AT_PAYLOAD);
    reply[AT_VERSION] = PROTOCOL_VERSION;
    reply[AT_OPERATION] |= REPLY_BIT;
    reply[AT_STATUS] = (u8)status;
    put16(reply + AT_LENGTH, payload_size);
}

static void begin_session(u16 clients_old_one)
{
    /* Counting on from the client's number keeps all its earlier ones void across restarts. */
    if (session < clients_old_one)
        session = clients_old_one;
    do
        session = session % 0xFFFFu + 1;
    while (session == clients_old_one);
    last_request_size = 0;
    forget_file();
}

static void answer(u16 size)
{
    static u8 notice[AT_PAYLOAD + 4 + 2]; /* a reply that leaves the kept one alone */
    u8 *reply = notice;
    int in_session = session != 0 && get16(request + AT_SESSION) == session;

    card_detail = 0;
    if (request[AT_VERSION] != PROTOCOL_VERSION) {
        card_detail = PROTOCOL_VERSION;
        fill_in(reply, WRONG_VERSION, 0);
    } else if (request[AT_OPERATION] == HELLO) {
        if (!in_session)
            begin_session(get16(request + AT_SESSION));
        put16(reply + AT_PAYLOAD, session);
        fill_in(reply, OK, 2);
    } else if (!in_session) {
        fill_in(reply, WRONG_SESSION, 0);
    } else {
        reply = last_reply;
        if (size != last_request_size || memcmp(request, last_request, size) != 0) {
            u16 result_size = 0;
            int status = carry_out(request[AT_OPERATION], request + AT_PAYLOAD,
                                   get16(request + AT_LENGTH), reply + AT_PAYLOAD, &result_size);
            fill_in(reply, status, result_size);
            memcpy(last_request, request, size);
            last_request_size = size;
        }
    }
    frame_send(reply);
}

int main(int argc, char **argv)
{
    u16 size;

    if (serial_open(argc, argv) != 0 || card_open(argc, argv) != OK)
        return EXIT_FAILURE;
    while ((size = frame_receive(request)) != 0)
        if (!(request[AT_OPERATION] & REPLY_BIT)) /* or a line that echoes would never rest */
            answer(size);
    return EXIT_SUCCESS;
}
