<?php
// CIP-83 basic in PHP. The passphrase comes from MEMO_PASSPHRASE.
//   php memo.php encrypt < lines.txt > memo.json        php memo.php decrypt < memo.json

function memo_key_and_iv(string $passphrase, string $salt): array
{
    return str_split(hash_pbkdf2('sha256', $passphrase, $salt, 10000, 48, true), 32);
}

// Give a salt only in a test.
function memo_encrypt(array $lines, string $passphrase, ?string $salt = null): array
{
    if (max(array_map('strlen', $lines)) > 64) {
        throw new LengthException('a line is over 64 bytes');
    }
    $flags = JSON_UNESCAPED_UNICODE | JSON_UNESCAPED_SLASHES | JSON_THROW_ON_ERROR;
    $salt ??= random_bytes(8);
    [$key, $iv] = memo_key_and_iv($passphrase, $salt);
    $ciphertext = openssl_encrypt(json_encode($lines, $flags), 'aes-256-cbc', $key, OPENSSL_RAW_DATA, $iv);
    return [674 => ['enc' => 'basic', 'msg' => str_split(base64_encode("Salted__$salt$ciphertext"), 64)]];
}

class MemoLocked extends UnexpectedValueException
{
}

function memo_is_lines(mixed $lines, int $most_bytes): bool
{
    $is_line = fn ($line) => is_string($line) && strlen($line) <= $most_bytes;
    return is_array($lines) && $lines && array_is_list($lines) && $lines === array_filter($lines, $is_line);
}

function memo_decrypt(array $metadata, string $passphrase): array
{
    $label = $metadata[674] ?? null;
    if (!is_array($label) || !memo_is_lines($label['msg'] ?? null, 64)) {
        throw new UnexpectedValueException('the memo is not valid');
    }
    $mode = $label['enc'] ?? 'plain';
    if ($mode === 'plain') {
        return $label['msg'];
    }
    if ($mode !== 'basic') {
        throw new UnexpectedValueException("the memo's mode is unknown");
    }
    $payload = (string) base64_decode(implode('', $label['msg']), true);
    if (!str_starts_with($payload, 'Salted__')) {
        throw new UnexpectedValueException('the ciphertext has no salt');
    }
    [$key, $iv] = memo_key_and_iv($passphrase, substr($payload, 8, 8));
    // One wrong passphrase in 256 has good padding, so the plaintext must also be an array of text.
    $lines = json_decode((string) openssl_decrypt(substr($payload, 16), 'aes-256-cbc', $key, OPENSSL_RAW_DATA, $iv));
    if (!memo_is_lines($lines, PHP_INT_MAX)) {
        throw new MemoLocked('the passphrase does not open this memo');
    }
    return $lines;
}

// The command line runs only if this is the script that was started, so the file can be included.
if (PHP_SAPI === 'cli' && get_included_files()[0] === __FILE__) {
    $passphrase = strval(getenv('MEMO_PASSPHRASE')) === '' ? 'cardano' : getenv('MEMO_PASSPHRASE');
    $salt = hex2bin(strval(getenv('MEMO_SALT'))) ?: null; // Only the conformance suite sets this.
    $input = stream_get_contents(STDIN);
    try {
        echo ($argv[1] ?? '') === 'encrypt'
            ? json_encode(memo_encrypt(explode("\n", preg_replace('/\n\z/', '', $input)), $passphrase, $salt))
            : implode("\n", memo_decrypt((array) json_decode($input, true), $passphrase));
        echo "\n";
    } catch (Exception $failure) {
        fwrite(STDERR, $failure->getMessage() . "\n");
        exit($failure instanceof MemoLocked ? 3 : 1);
    }
}
