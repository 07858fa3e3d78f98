package replica

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
)

// serverName tells a listener which account a connection is for.
func (k familyKey) serverName() string { return k.id() + ".rmf.invalid" }

var errStranger = errors.New("it is not paired with this device for this account")

// tlsConfig serves either end. Both derive the same signing key from the family's, and accept no other.
func (k familyKey) tlsConfig() (*tls.Config, error) {
	private := ed25519.NewKeyFromSeed(k.derive("tls"))
	public := private.Public().(ed25519.PublicKey)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{k.serverName()}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	// TLS has the peer prove that it holds its certificate's key, so that key is all there is to check.
	pinned := func(state tls.ConnectionState) error {
		if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
			return errStranger
		}
		return nil
	}
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
		ServerName:             k.serverName(),
		ClientAuth:             tls.RequireAnyClientCert,
		InsecureSkipVerify:     true, // pinned takes the place of a chain of trust.
		VerifyConnection:       pinned,
		SessionTicketsDisabled: true,
	}, nil
}
