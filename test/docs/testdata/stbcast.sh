# shellcheck shell=bash
stbd run --input udp://127.0.0.1:5000 &

# A pcap file with one UDP datagram in raw IPv4.
{
	printf '\xd4\xc3\xb2\xa1\x02\0\x04\0\0\0\0\0\0\0\0\0\xff\xff\0\0\x65\0\0\0'
	printf '\0\0\0\0\0\0\0\0\x1c\0\0\0\x1c\0\0\0'
	printf '\x45\0\0\x1c\0\0\0\0\x40\x11\xc7\xcc\xc0\0\x02\x01\xef\x01\x02\x03'
	printf '\x13\x88\x13\x88\0\x08\0\0'
} >capture.pcap
