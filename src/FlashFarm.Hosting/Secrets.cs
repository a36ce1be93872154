using System.Security.Cryptography;
using System.Text;
using FlashFarm.Protocol;
using Microsoft.AspNetCore.Http;

namespace FlashFarm.Hosting;

internal static class Secrets
{
    public const string Rule = "Give 16 or more printable ASCII characters with no spaces, as from `openssl rand -hex 16`.";

    public static string Generate() => RandomNumberGenerator.GetHexString(32, lowercase: true);

    public static bool IsValid(string secret) => secret.Length >= 16 && !secret.AsSpan().ContainsAnyExceptInRange('!', '~');

    public static byte[] Digest(string secret) => SHA256.HashData(Encoding.UTF8.GetBytes(secret));

    public static string? BearerOf(HttpRequest request) => request.Headers.Authorization.ToString() is var header
        && header.StartsWith(CallHeaders.BearerPrefix, StringComparison.OrdinalIgnoreCase)
        ? header[CallHeaders.BearerPrefix.Length..].Trim()
        : null;
}
