// CIP-83 basic in Go 1.24 or later. The passphrase comes from MEMO_PASSPHRASE.
//
//	go build memo.go
//	./memo encrypt < lines.txt > memo.json        ./memo decrypt < memo.json
package main

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

const magic = "Salted__"

var (
	ErrInvalid = errors.New("the memo is not valid")
	ErrLocked  = errors.New("the passphrase does not open this memo")
)

func keyAndIV(passphrase string, salt []byte) (cipher.Block, []byte, error) {
	derived, err := pbkdf2.Key(sha256.New, passphrase, salt, 10000, 48)
	if err != nil {
		return nil, nil, err
	}
	block, err := aes.NewCipher(derived[:32])
	return block, derived[32:], err
}

func isTooLong(line string) bool { return len(line) > 64 }

// Encrypt gives metadata as JSON. The salt is 8 random bytes.
func Encrypt(lines []string, passphrase string, salt []byte) ([]byte, error) {
	if slices.ContainsFunc(lines, isTooLong) {
		return nil, errors.New("a line is over 64 bytes")
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(lines); err != nil {
		return nil, err
	}
	data := bytes.TrimSuffix(text.Bytes(), []byte("\n"))
	padding := aes.BlockSize - len(data)%aes.BlockSize
	data = append(data, bytes.Repeat([]byte{byte(padding)}, padding)...)
	block, iv, err := keyAndIV(passphrase, salt)
	if err != nil {
		return nil, err
	}
	cipher.NewCBCEncrypter(block, iv).CryptBlocks(data, data)
	var msg []string
	for chunk := range slices.Chunk(slices.Concat([]byte(magic), salt, data), 48) {
		msg = append(msg, base64.StdEncoding.EncodeToString(chunk))
	}
	return json.Marshal(map[string]any{"674": map[string]any{"enc": "basic", "msg": msg}})
}

// linesIn gives nil for anything but an array of one or more strings. A []string would take null for "".
func linesIn(text []byte) (lines []string) {
	var values []any
	if json.Unmarshal(text, &values) != nil {
		return nil
	}
	for _, value := range values {
		line, isText := value.(string)
		if !isText {
			return nil
		}
		lines = append(lines, line)
	}
	return lines
}

func open(msg []string, passphrase string) ([]string, error) {
	payload, err := base64.StdEncoding.DecodeString(strings.Join(msg, ""))
	if err != nil || !bytes.HasPrefix(payload, []byte(magic)) || len(payload) < 32 || len(payload)%16 != 0 {
		return nil, ErrInvalid
	}
	block, iv, err := keyAndIV(passphrase, payload[8:16])
	if err != nil {
		return nil, err
	}
	data := payload[16:]
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(data, data)
	padding := int(data[len(data)-1])
	text, isPadded := bytes.CutSuffix(data, bytes.Repeat([]byte{byte(padding)}, padding))
	// One wrong passphrase in 256 has good padding, so the plaintext must also be an array of text.
	if lines := linesIn(text); isPadded && padding >= 1 && padding <= aes.BlockSize && lines != nil {
		return lines, nil
	}
	return nil, ErrLocked
}

// Decrypt gives the lines of the memo in metadata as JSON. It uses maps, since a struct would take "MSG" too.
func Decrypt(metadata []byte, passphrase string) ([]string, error) {
	var labels, label map[string]json.RawMessage
	if json.Unmarshal(metadata, &labels) != nil || json.Unmarshal(labels["674"], &label) != nil {
		return nil, ErrInvalid
	}
	msg, mode := linesIn(label["msg"]), "plain"
	if enc, hasMode := label["enc"]; hasMode && json.Unmarshal(enc, &mode) != nil {
		return nil, ErrInvalid
	}
	switch {
	case msg == nil || slices.ContainsFunc(msg, isTooLong):
		return nil, ErrInvalid
	case mode == "plain":
		return msg, nil
	case mode == "basic":
		return open(msg, passphrase)
	}
	return nil, errors.New("the memo's mode is unknown")
}

func run(action string) (string, error) {
	passphrase := cmp.Or(os.Getenv("MEMO_PASSPHRASE"), "cardano")
	input, err := io.ReadAll(os.Stdin)
	if err != nil {
		return "", err
	}
	if action != "encrypt" {
		lines, err := Decrypt(input, passphrase)
		return strings.Join(lines, "\n"), err
	}
	salt, _ := hex.DecodeString(os.Getenv("MEMO_SALT")) // Only the conformance suite sets this.
	if len(salt) != 8 {
		salt = make([]byte, 8)
		rand.Read(salt)
	}
	metadata, err := Encrypt(strings.Split(strings.TrimSuffix(string(input), "\n"), "\n"), passphrase, salt)
	return string(metadata), err
}

func main() {
	output, err := run(os.Args[len(os.Args)-1])
	if err == nil {
		fmt.Println(output)
		return
	}
	fmt.Fprintln(os.Stderr, err)
	if errors.Is(err, ErrLocked) {
		os.Exit(3)
	}
	os.Exit(1)
}
