<?php
// Receives `cip83 watch --webhook`. It keeps one file in PAYMENTS for each payment, named by its transaction.
//   WEBHOOK_SECRET=whsec_... PAYMENTS=folder php -S 127.0.0.1:8080 receiver.php

function is_signed(string $id, string $time, string $body): bool
{
    $key = base64_decode(substr((string) getenv('WEBHOOK_SECRET'), strlen('whsec_')), true);
    if (!$key || abs(time() - (int) $time) > 300) {
        return false;
    }
    $expected = 'v1,' . base64_encode(hash_hmac('sha256', "$id.$time.$body", $key, true));
    $signatures = explode(' ', $_SERVER['HTTP_WEBHOOK_SIGNATURE'] ?? '');
    return (bool) array_filter($signatures, fn ($given) => hash_equals($expected, $given));
}

$id = $_SERVER['HTTP_WEBHOOK_ID'] ?? '';
$body = file_get_contents('php://input');
if (!is_signed($id, $_SERVER['HTTP_WEBHOOK_TIMESTAMP'] ?? '', $body)) {
    http_response_code(401);
    exit;
}

// Any answer but 2xx makes cip83 send the event again, so success is claimed only at the end.
http_response_code(500);
$folder = getenv('PAYMENTS') ?: throw new RuntimeException('set PAYMENTS');
$event = json_decode($body, true, flags: JSON_BIGINT_AS_STRING | JSON_THROW_ON_ERROR);
if (str_starts_with($event['type'], 'transaction.')) {
    // A repeat changes nothing, and a correction replaces.
    $payment = "$folder/" . basename($event['data']['tx_hash']) . '.json';
    $old = file_exists($payment) ? json_decode(file_get_contents($payment), true)['data'] : [];
    $is_lost = fn ($field) => isset($old[$field]) && !isset($event['data'][$field]);
    $stored = $event['type'] === 'transaction.rolled_back'
        ? !file_exists($payment) || unlink($payment)
        : $is_lost('lines') || $is_lost('paid') || file_put_contents($payment, $body) === strlen($body);
    if (!$stored) {
        exit;
    }
}
http_response_code(204);
