// The protocols and services that a WKS record may give by name.
// They are listed here rather than read from /etc, so that a zone means the same on every machine.
import { named, uint8, uint16 } from './numbers.js'

const PROTOCOLS = `
  0 ip hopopt, 1 icmp, 2 igmp, 3 ggp, 4 ipencap ip-encap ipv4, 5 st, 6 tcp, 7 cbt, 8 egp, 9 igp, 11 nvp-ii,
  12 pup, 16 chaos, 17 udp, 18 mux, 20 hmp, 22 xns-idp, 27 rdp, 28 irtp, 29 iso-tp4, 30 netblt, 33 dccp,
  35 idpr, 36 xtp, 37 ddp, 38 idpr-cmtp, 41 ipv6, 43 ipv6-route, 44 ipv6-frag, 45 idrp, 46 rsvp, 47 gre,
  50 esp ipsec-esp, 51 ah ipsec-ah, 54 narp, 55 mobile, 57 skip, 58 ipv6-icmp, 59 ipv6-nonxt, 60 ipv6-opts,
  73 rspf cphb, 81 vmtp, 88 eigrp, 89 ospf ospfigp, 93 ax.25, 94 ipip, 97 etherip, 98 encap, 103 pim,
  108 ipcomp, 112 vrrp, 113 pgm, 115 l2tp, 124 isis, 132 sctp, 133 fc, 135 mobility-header, 136 udplite,
  137 mpls-in-ip, 138 manet, 139 hip, 140 shim6, 141 wesp, 142 rohc, 143 ethernet`

const SERVICES = `
  1 tcpmux, 5 rje, 7 echo, 9 discard sink null, 11 systat users, 13 daytime, 15 netstat, 17 qotd quote,
  18 msp, 19 chargen ttytst source, 20 ftp-data, 21 ftp fsp fspd, 22 ssh, 23 telnet, 25 smtp mail,
  37 time timserver, 39 rlp, 42 nameserver name, 43 whois nicname, 49 tacacs, 50 re-mail-ck, 53 domain,
  57 mtp, 67 bootps, 68 bootpc, 69 tftp, 70 gopher, 79 finger, 80 http www, 87 link,
  88 kerberos kerberos5 krb5 kerberos-sec, 95 supdup, 101 hostnames hostname, 102 iso-tsap tsap, 103 x400,
  104 acr-nema dicom x400-snd, 105 csnet-ns, 106 poppassd, 107 rtelnet, 109 pop2 pop-2, 110 pop3 pop-3,
  111 sunrpc portmapper, 113 auth authentication tap ident, 115 sftp, 117 uucp-path, 119 nntp readnews untp,
  123 ntp, 129 pwdgen, 135 epmap loc-srv, 137 netbios-ns, 138 netbios-dgm, 139 netbios-ssn, 143 imap2 imap,
  161 snmp, 162 snmp-trap snmptrap, 163 cmip-man, 164 cmip-agent, 174 mailq, 177 xdmcp, 178 nextstep,
  179 bgp, 191 prospero, 194 irc, 199 smux, 209 qmtp, 210 z3950 wais, 213 ipx, 220 imap3, 319 ptp-event,
  320 ptp-general, 345 pawserv, 346 zserv, 369 rpc2portmap, 370 codaauth2, 371 clearcase, 389 ldap,
  427 svrloc, 443 https, 444 snpp, 445 microsoft-ds, 464 kpasswd, 465 submissions ssmtp smtps urd, 487 saft,
  500 isakmp, 512 exec biff comsat, 513 login who whod, 514 shell cmd syslog, 515 printer spooler, 517 talk,
  518 ntalk, 520 route router routed, 525 timed, 526 tempo, 530 courier, 531 conference, 532 netnews,
  533 netwall, 538 gdomap, 540 uucp uucpd, 543 klogin, 544 kshell krcmd, 546 dhcpv6-client,
  547 dhcpv6-server, 548 afpovertcp, 554 rtsp, 556 remotefs, 563 nntps snntp, 587 submission, 607 nqs,
  623 asf-rmcp, 628 qmqp, 631 ipp, 636 ldaps, 646 ldp, 655 tinc, 706 silc, 749 kerberos-adm,
  750 kerberos4 kerberos-iv kdc, 751 kerberos-master kerberos_master, 752 passwd-server passwd_server,
  754 krb-prop krb_prop krb5_prop hprop, 775 moira-db moira_db, 777 moira-update moira_update,
  779 moira-ureg moira_ureg, 783 spamd, 853 domain-s, 871 supfilesrv, 873 rsync, 989 ftps-data, 990 ftps,
  992 telnets, 993 imaps, 994 ircs, 995 pop3s, 1080 socks, 1093 proofd, 1094 rootd, 1099 rmiregistry,
  1127 supfiledbg, 1178 skkserv, 1194 openvpn, 1210 predict, 1236 rmtcfg, 1313 xtel, 1314 xtelw,
  1352 lotusnote lotusnotes, 1433 ms-sql-s, 1434 ms-sql-m, 1524 ingreslock, 1645 datametrics old-radius,
  1646 sa-msg-port old-radacct, 1649 kermit, 1677 groupwise, 1701 l2f l2tp, 1812 radius,
  1813 radius-acct radacct, 2000 cisco-sccp, 2049 nfs, 2086 gnunet, 2101 rtcm-sc104, 2102 zephyr-srv,
  2103 zephyr-clt, 2104 zephyr-hm, 2119 gsigatekeeper, 2121 iprop, 2135 gris, 2401 cvspserver, 2430 venus,
  2431 venus-se, 2432 codasrv, 2433 codasrv-se, 2583 mon, 2600 zebrasrv, 2601 zebra, 2602 ripd, 2603 ripngd,
  2604 ospfd, 2605 bgpd, 2606 ospf6d, 2607 ospfapi, 2608 isisd, 2628 dict, 2792 f5-globalsite, 2811 gsiftp,
  2947 gpsd, 3050 gds-db gds_db, 3130 icpv2 icp, 3205 isns, 3260 iscsi-target, 3306 mysql,
  3389 ms-wbt-server, 3493 nut, 3632 distcc, 3689 daap, 3690 svn subversion, 4031 suucp, 4094 sysrqd,
  4190 sieve, 4353 f5-iquery, 4369 epmd, 4373 remctl, 4460 ntske, 4500 ipsec-nat-t, 4557 fax, 4559 hylafax,
  4569 iax, 4691 mtn, 4899 radmin-port, 4949 munin lrrd, 5060 sip, 5061 sip-tls,
  5222 xmpp-client jabber-client, 5269 xmpp-server jabber-server, 5308 cfengine, 5353 mdns,
  5432 postgresql postgres, 5555 rplay, 5556 freeciv rptp, 5666 nrpe, 5667 nsca, 5671 amqps, 5672 amqp,
  5680 canna, 6000 x11 x11-0, 6001 x11-1, 6002 x11-2, 6003 x11-3, 6004 x11-4, 6005 x11-5, 6006 x11-6,
  6007 x11-7, 6346 gnutella-svc, 6347 gnutella-rtr, 6379 redis, 6444 sge-qmaster sge_qmaster,
  6445 sge-execd sge_execd, 6446 mysql-proxy, 6514 syslog-tls, 6566 sane-port sane saned, 6667 ircd,
  6696 babel, 6697 ircs-u, 7000 bbs afs3-fileserver, 7001 afs3-callback, 7002 afs3-prserver,
  7003 afs3-vlserver, 7004 afs3-kaserver, 7005 afs3-volser, 7007 afs3-bos, 7008 afs3-update,
  7009 afs3-rmtsys, 7100 font-service xfs, 8021 zope-ftp, 8080 http-alt webcache, 8081 tproxy, 8088 omniorb,
  8140 puppet, 8990 clc-build-daemon, 9098 xinetd, 9101 bacula-dir, 9102 bacula-fd, 9103 bacula-sd,
  9418 git, 9667 xmms2, 9673 zope, 10000 webmin, 10050 zabbix-agent, 10051 zabbix-trapper, 10080 amanda,
  10081 kamanda, 10082 amandaidx, 10083 amidxtape, 10809 nbd, 11371 hkp, 17001 sgi-cmsd, 17002 sgi-crsd,
  17003 sgi-gcd, 17004 sgi-cad, 17500 db-lsp, 22125 dcap, 22128 gsidcap, 22273 wnn6, 24554 binkp, 27374 asp,
  30865 csync2, 57000 dircproxy, 60177 tfido, 60179 fido`

/** Each item of a table is a number, then its names. */
function* mnemonicsIn(table: string): Generator<[string, number]> {
  for (const item of table.toUpperCase().split(',')) {
    const [number, ...names] = item.trim().split(' ')
    for (const name of names) yield [name, Number(number)]
  }
}

export const ipProtocol = named(uint8, 'a protocol', mnemonicsIn(PROTOCOLS))
export const servicePort = named(uint16, 'a well-known service', mnemonicsIn(SERVICES))
